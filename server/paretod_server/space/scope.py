"""What the names in formulas stand for: parameters, derived values and outputs."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from paretod_server.arrays import Bools, Floats
from paretod_server.errors import Invalid, suggestion
from paretod_server.formulas import parser
from paretod_server.formulas.evaluation import Values, evaluate, excess, fault
from paretod_server.formulas.nodes import (
    CONDITIONS,
    Name,
    Node,
    Number,
    Operation,
    names_in,
    within,
)
from paretod_server.space.parameters import Categorical, Parameter, identity

_JOINING = ("and", "or", "not")


class Scope:
    """A name in a derived value's formula is an output, unless it is a parameter or is derived."""

    def __init__(
        self, parameters: Sequence[Parameter], derived: Mapping[str, str], outputs: Collection[str]
    ) -> None:
        self.parameters = {parameter.name: parameter for parameter in parameters}
        self.columns = {name: column for column, name in enumerate(self.parameters)}
        choices = {p.name: p.choices if isinstance(p, Categorical) else () for p in parameters}
        described = {
            f"{p.name}.{each.name}": (p.name, each)
            for p in parameters
            if isinstance(p, Categorical)
            for each in p.descriptors
        }
        self.catalogues = {name: parameter for name, (parameter, _) in described.items()}
        for name, (_, each) in described.items():
            if name in choices or derived.get(name, name).strip() != name:
                raise Invalid(f"{name}: is also a descriptor of a catalogue; rename one")
            choices[name] = () if each.is_numeric else tuple(dict.fromkeys(each.values))
        self.vocabulary = parser.Vocabulary(choices, [*derived, *outputs], self.catalogues)
        # An output called a-b must not change the meaning of the input constraint a-b <= 1.
        self.input_vocabulary = parser.Vocabulary(choices, derived, self.catalogues)
        lists = {p.name: p.choices for p in parameters if isinstance(p, Categorical)}
        lists |= {name: each.values for name, (_, each) in described.items()}
        # What each of them stands for at each index of its parameter, and then at a dropped one.
        self.codes = {
            name: np.array([*map(self.vocabulary.code, each), np.nan])
            for name, each in lists.items()
        }
        self.derived = {name: self._derived(name, text) for name, text in derived.items()}
        self.conditions = {
            name: parser.parse(
                p.when, self.input_vocabulary, f"parameters.{name}.when", condition=True
            )
            for name, p in self.parameters.items()
            if p.when
        }
        self._order = self._ordered()
        self.conditional = [name for name in self._order if name in self.conditions]
        # By derived value, the outputs that it rests on.
        self.outputs: dict[str, list[str]] = {
            name: [] for name in self.derived if name in self.parameters
        }
        self.in_order = [name for name in self._order if name not in self.parameters]
        for name in self.in_order:
            used = [each for each in names_in(self.derived[name]) if each not in self.parameters]
            deep = (output for each in used for output in self.outputs.get(each, [each]))
            self.outputs[name] = list(dict.fromkeys(deep))
        self.exact = [name for name in self.derived if not self.outputs[name]]
        self._truths = [name for name in self.in_order if self._is_truth(Name(name, 0))]
        for name, node in self.conditions.items():
            self.check_known(node, self.parameters[name].when, f"parameters.{name}.when")

    def check_known(self, node: Node, text: str, field: str) -> None:
        """Refuse a condition that needs more than a design, or takes a number for a truth."""
        for name, place in names_in(node).items():
            if self.outputs.get(name):
                what = (
                    f"{name!r} rests on the output {self.outputs[name][0]!r}, which comes too late"
                )
                raise parser.mistake(field, text, place, f"{what}; limit it under [constraints]")
            if name not in self.parameters and name not in self.derived:
                mend = suggestion(name, [*self.parameters, *self.exact])
                raise parser.mistake(field, text, place, f"{name!r} is not a parameter; {mend}")
        joined = (n for n in within(node) if isinstance(n, Operation) and n.kind in _JOINING)
        for truth in (node, *(operand for each in joined for operand in each.operands)):
            if isinstance(truth, Name) and not self._is_truth(truth):
                what = f"{truth.name!r} is a number; compare it, as in {truth.name} > 0"
                raise parser.mistake(field, text, truth.place, what)

    def parameter_of(self, name: str) -> Parameter | None:
        """The one that it names, or is a descriptor of."""
        return self.parameters.get(self.catalogues.get(name, name))

    def parameters_in(self, node: Node) -> set[str]:
        """Those that its value rests on."""
        return _reached(names_in(node), self.derived) & self.parameters.keys()

    def formulas_in(self, node: Node) -> list[Node]:
        """Its own, and those of the derived values that it rests on."""
        reached = _reached(names_in(node), self.derived)
        return [node, *(formula for name, formula in self.derived.items() if name in reached)]

    def needed_for(self, names: Iterable[str]) -> set[str]:
        """These names, and all that their values or their being active rest on."""
        return _reached(names, self.derived | self.conditions)

    def at(
        self,
        rows: Floats,
        outputs: Mapping[str, Floats] | None = None,
        active: Bools | None = None,
        only: Collection[str] | None = None,
    ) -> "Names":
        """The values at these designs. Which parameters are `active` is worked out unless given.

        To save work, `only` can be what is `needed_for` some names.
        """
        names = Names(self, rows, outputs or {}, active)
        for name in self._order:
            if only is not None and name not in only:
                continue
            if name in self.conditions:
                if active is None:
                    holds = evaluate(self.conditions[name], names).number
                    names.active[:, self.columns[name]] = np.abs(holds) > 0
            elif outputs is not None or not self.outputs[name]:
                names[name] = evaluate(self.derived[name], _WithDefaults(names))
        return names

    def excesses(self, names: "Names") -> dict[str, Any]:
        """Of the derived values that are conditions, and that have been worked out."""
        known: dict[str, Any] = {}
        for name in filter(names.__contains__, self._truths):
            known[name] = excess(self.derived[name], _WithDefaults(names), known)
        return known

    def fault(self, names: "Names") -> str:
        """Why a derived value cannot be worked out, for one design."""
        for name in self.in_order:
            if name in names and names[name].faulty.any():
                cause = fault(self.derived[name], _WithDefaults(names)) or "a value that is unknown"
                return f"{name} cannot be worked out, because of {cause}"
        return ""

    def _derived(self, name: str, text: str) -> Node:
        node = parser.parse(text, self.vocabulary, f"derived.{name}", condition=False)
        if name in self.parameters and not (isinstance(node, Name) and node.text == name):
            raise Invalid(f"derived.{name}: a parameter has this name; choose another")
        return node

    def _is_truth(self, node: Node) -> bool:
        while isinstance(node, Name) and node.name in self.in_order:
            node = self.derived[node.name]
        if isinstance(node, Name):
            return set(map(type, self.vocabulary.choices.get(node.name, ()))) == {bool}
        if isinstance(node, Number):
            return node.value in (0, 1)
        return isinstance(node, Operation) and node.kind in CONDITIONS

    def _ordered(self) -> list[str]:
        """The conditional parameters and the derived values, each after those that it needs."""
        nodes = {
            n: v for n, v in self.derived.items() if n not in self.parameters
        } | self.conditions
        needs = {name: [n for n in names_in(node) if n in nodes] for name, node in nodes.items()}
        try:
            return list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            field = (
                f"parameters.{cycle[0]}.when"
                if cycle[0] in self.conditions
                else f"derived.{cycle[0]}"
            )
            raise Invalid(
                f"{field}: it is part of a cycle: {' needs '.join(cycle)}; break it"
            ) from None


def _reached(names: Iterable[str], formulas: Mapping[str, Node]) -> set[str]:
    found, waiting = set(), list(names)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += names_in(formulas[name]) if name in formulas else ()
    return found


class Names(dict[str, Values]):
    """The values at n designs. Those of parameters and outputs are fetched when first needed."""

    def __init__(
        self, scope: Scope, rows: Floats, outputs: Mapping[str, Floats], active: Bools | None
    ) -> None:
        super().__init__()
        self.scope, self._rows, self._outputs = scope, rows, outputs
        self.active: Bools = np.ones(rows.shape, dtype=bool) if active is None else active

    def __missing__(self, name: str) -> Values:
        if (parameter := self.scope.parameter_of(name)) is None:
            given = np.isfinite(self._outputs[name])
            return self.setdefault(
                name, Values(np.where(given, self._outputs[name], np.nan), ~given)
            )
        numbers = self._rows[:, column := self.scope.columns[parameter.name]]
        active = self.active[:, column]
        if isinstance(parameter, Categorical):
            numbers = self.scope.codes[name][np.fmin(numbers, parameter.value_count).astype(int)]
        else:
            numbers = parameter.from_numbers(numbers)
        if name in self.scope.catalogues:  # a dropped row is no fault of its trial
            active = active & ~np.isnan(numbers)
        elif not parameter.when:
            return self.setdefault(name, Values(numbers))
        return self.setdefault(name, Values(np.where(active, numbers, np.nan), ~active))

    def of(self, name: str) -> Floats:
        """A derived value's (n,) numbers."""
        return np.broadcast_to(_WithDefaults(self)[name].number, len(self._rows))

    def lacking(self, name: str) -> Bools:
        """Where a derived value is absent, through no fault."""
        return np.broadcast_to(_WithDefaults(self)[name].absent, len(self._rows))


class _WithDefaults(dict[str, Values]):
    """In a derived value, an inactive parameter stands at its default, if it has one."""

    def __init__(self, names: Names) -> None:
        super().__init__()
        self._names = names

    def __missing__(self, name: str) -> Values:
        scope = self._names.scope
        values, parameter = self._names[name], scope.parameter_of(name)
        if parameter is None or parameter.default is None or not parameter.when:
            return values
        if isinstance(parameter, Categorical):
            default = scope.codes[name][parameter.indices[identity(parameter.default)]]
        else:
            default = scope.vocabulary.code(parameter.default)
        inactive = ~self._names.active[:, scope.columns[parameter.name]]
        return Values(
            np.where(inactive, default, values.number),
            False if name in scope.parameters else values.absent & ~inactive,
        )
