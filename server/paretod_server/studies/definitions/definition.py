"""What a study optimises: checked once, then stored as JSON."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from paretod_server.algorithms import registry
from paretod_server.algorithms.interface import Ability
from paretod_server.arrays import Floats
from paretod_server.errors import Invalid, check_names
from paretod_server.estimates.estimators import MEAN, MEDIAN, Estimator
from paretod_server.space.box import Box
from paretod_server.space.catalogue import Descriptor
from paretod_server.space.parameters import Categorical, Numeric, Ordered, Parameter, Value
from paretod_server.space.sampling import check_not_empty
from paretod_server.space.space import Space
from paretod_server.studies import limits
from paretod_server.studies.definitions import rig_checks
from paretod_server.studies.definitions.entries import (
    Constraint,
    Derived,
    Level,
    Objective,
    Recorded,
)
from paretod_server.task import Task

_WIDEST_COSTS = 1e6  # beyond which the cheapest would be lost in the rounding of the budget


@dataclass(frozen=True)
class Definition:
    parameters: tuple[Parameter, ...]
    objectives: tuple[Objective, ...]
    constraints: tuple[Constraint, ...] = ()
    input_constraints: tuple[str, ...] = ()
    algorithm: str = "auto"
    options: Mapping[str, Value] = field(default_factory=dict)
    seed: int | None = None
    noisy: bool = False
    chosen: str = ""  # the algorithm that runs, filled in with the seed at creation
    record: tuple[Recorded, ...] = ()
    derived: tuple[Derived, ...] = ()
    fidelity: tuple[Level, ...] = ()
    early_stopping: bool = False
    errors_told: bool = False  # a result's standard error has made it noisy, whatever `noisy` says
    context: tuple[Parameter, ...] = ()
    drift: bool = False
    baseline: Mapping[str, Value] = field(default_factory=dict)

    def check(self) -> None:
        """Refuse what no study could be run on."""
        for key, low, high in (
            ("parameters", 1, limits.PARAMETERS),
            ("objectives", 1, limits.OBJECTIVES),
            ("constraints", 0, limits.CONSTRAINTS),
            ("input_constraints", 0, limits.INPUT_CONSTRAINTS),
            ("record", 0, limits.RECORDED),
            ("derived", 0, limits.DERIVED),
            ("context", 0, limits.CONTEXT),
        ):
            limits.check(key, len(getattr(self, key)), low, high, "a count")
        for table, parameter in [
            (t, p) for t in ("parameters", "context") for p in getattr(self, t)
        ]:
            where = f"{table}.{parameter.name}"
            if not isinstance(parameter, Numeric) and parameter not in self.catalogues:
                key = "choices" if isinstance(parameter, Categorical) else "values"
                limits.check(f"{where}.{key}", parameter.value_count, 1, limits.CHOICES, "a count")
            if parameter.default is not None:
                parameter.to_number(parameter.default, f"{where}.default")
        rig_checks.check_catalogues(self.catalogues)
        bare = replace(
            self, parameters=tuple(p for p in self.parameters if p not in self.catalogues)
        )
        limits.check(
            "definition", len(bare.to_json()), 0, limits.DEFINITION_BYTES, "a size in bytes"
        )
        check_names("objectives", (objective.name for objective in self.objectives))
        check_names("constraints", (constraint.name for constraint in self.constraints))
        check_names("record", (output.name for output in self.record))
        check_names("derived", (value.name for value in self.derived))
        for key in ("parameters", "context", "objectives", "constraints", "record", "derived"):
            for item in getattr(self, key):
                if len(item.unit) > 40 or not item.unit.isprintable():
                    raise Invalid(f"{key}.{item.name}.unit: needs at most 40 printable characters")
        if self.fidelity:
            self._check_levels()
        self._check_circumstances()
        if self.early_stopping and self.noisy:
            raise Invalid(
                "early_stopping: does not go with noisy = true, where one run cannot show that a "
                "design is poor; remove one of them"
            )
        self._check_formulas()
        self._check_rig()

    def _check_rig(self) -> None:
        if self.baseline:
            rig_checks.check_baseline(self.space, self.whole_baseline, self.constraints)
        guard = self.task.guard
        for other in ("fidelity", "early_stopping" * (guard == "safe")) if guard else ():
            if other and getattr(self, other):
                raise Invalid(f"{other}: does not go with {guard}; remove one of them")

    def _check_circumstances(self) -> None:
        check_names("context", (each.name for each in self.context))
        tables = self.parameters, self.objectives, self.constraints, self.record, self.derived
        taken = {entry.name for table in tables for entry in table}
        for each in self.context:
            if each.name in taken:
                raise Invalid(f"context.{each.name}: is also a parameter or an output; rename one")
            if each.when:
                raise Invalid(f"context.{each.name}.when: a context is always there; remove it")
            if each.max_move or each.per_batch or fields_of(each).get("descriptors"):
                raise Invalid(
                    f"context.{each.name}: is never chosen, so it takes no max_move, per_batch or "
                    "catalogue"
                )
            for name, outputs in self.space.scope.outputs.items():
                if each.name in outputs:
                    raise Invalid(
                        f"derived.{name}: a formula cannot use the context {each.name}; have the "
                        f"simulator give {name}, or a copy of {each.name} under another name"
                    )
        key = "context" if self.context else "drift" * self.drift
        for other in ("fidelity", "early_stopping") if key else ():
            if getattr(self, other):
                raise Invalid(
                    f"{other}: does not go with {key}, since it compares results as if they had "
                    "been measured under the same circumstances; remove one of them"
                )

    def _check_levels(self) -> None:
        limits.check("fidelity", len(self.fidelity), 2, limits.LEVELS, "a count of levels")
        check_names("fidelity", (level.name for level in self.fidelity))
        for cheap, dear in pairwise(self.fidelity):
            if cheap.cost >= dear.cost:
                raise Invalid(
                    f"fidelity.{dear.name}.cost: needs more than the {cheap.cost:g} of "
                    f"{cheap.name}, got {dear.cost:g}; list the levels cheapest first"
                )
            for one, other in ((dear, cheap), (cheap, dear)):
                if missing := [name for name in other.settings if name not in one.settings]:
                    raise Invalid(
                        f"fidelity.{one.name}.{missing[0]}: missing, though {other.name} has it; "
                        "give every level the same keys"
                    )
        first, last = self.fidelity[0], self.fidelity[-1]
        check_names(f"fidelity.{last.name}", last.settings)
        if first.cost * _WIDEST_COSTS < last.cost:
            raise Invalid(
                f"fidelity.{first.name}.cost: needs at least a millionth of the {last.cost:g} of "
                f"{last.name}, got {first.cost:g}"
            )

    def _check_formulas(self) -> None:
        space, scope = self.space, self.space.scope
        check_not_empty(space)
        if not self.required:
            raise Invalid(
                "objectives: all follow from the parameters, so there is nothing to evaluate; "
                "add an objective or a constraint on an output"
            )
        limits.check("derived", len(self.required), 1, limits.RECORDED, "a count of outputs")
        if not scope.conditions:
            return
        rows = space.to_rows(np.random.default_rng(0).random((1000, space.dimension)))
        names = scope.at(rows, dict.fromkeys(self.required, np.ones(len(rows))))
        for name in self.outputs:
            if name in scope.derived and (absent := names.lacking(name)).any():
                used = scope.parameters_in(scope.derived[name])
                active = names.active[np.argmax(absent)]
                cause = next(
                    p.name
                    for p, on in zip(self.parameters, active, strict=True)
                    if p.name in used and not on and p.default is None
                )
                raise Invalid(
                    f"derived.{name}: has no value while {cause} is inactive, but every result "
                    f"needs one; give {cause} a default to stand at"
                )

    @cached_property
    def catalogues(self) -> list[Categorical]:
        return [p for p in self.parameters if isinstance(p, Categorical) and p.descriptors]

    @cached_property
    def whole_baseline(self) -> dict[str, Value]:
        """With what goes without saying: the value of a fixed parameter, and any default."""
        usual = {
            p.name: p.to_value(0.0) if p.value_count == 1 else p.default for p in self.parameters
        }
        return {n: v for n, v in usual.items() if v is not None} | dict(self.baseline)

    @cached_property
    def space(self) -> Space:
        return Space(
            self.parameters,
            self.input_constraints,
            {value.name: value.formula for value in self.derived},
            [*self.outputs, *(output.name for output in self.record)],
            {c.name: (c.min, c.max) for c in self.constraints},
        )

    @cached_property
    def outputs(self) -> dict[str, int]:
        """The column of each name that a result has a value for: objectives first."""
        names = [o.name for o in self.objectives] + [c.name for c in self.constraints]
        return {name: column for column, name in enumerate(dict.fromkeys(names))}

    @cached_property
    def judged(self) -> dict[str, None]:
        """The outputs that the objectives and constraints are, or are worked out from."""
        behind = self.space.scope.outputs
        return dict.fromkeys(each for name in self.outputs for each in behind.get(name, [name]))

    @cached_property
    def required(self) -> dict[str, None]:
        """The outputs that a result has to have: those that are judged, or that a formula uses."""
        optional = {output.name for output in self.record}
        used = (name for each in self.space.scope.outputs.values() for name in each)
        return self.judged | dict.fromkeys(name for name in used if name not in optional)

    @property
    def optional(self) -> list[str]:
        others = {*self.required, *(value.name for value in self.derived)}
        return [output.name for output in self.record if output.name not in others]

    @cached_property
    def units(self) -> dict[str, str]:
        """Of the outputs and derived values that have one."""
        outputs = (*self.record, *self.derived, *self.constraints, *self.objectives)
        return {output.name: output.unit for output in outputs if output.unit}  # type: ignore[attr-defined]

    @cached_property
    def targets(self) -> dict[int, float]:
        """By objective."""
        return {j: o.target for j, o in enumerate(self.objectives) if o.target is not None}

    @cached_property
    def signs(self) -> Floats:
        """What turns each objective into one to minimise, and back."""
        return np.array([-1.0 if objective.maximize else 1.0 for objective in self.objectives])

    @cached_property
    def estimators(self) -> dict[int, Estimator]:
        """Those that are named, by column: the objectives, and then the constraints."""
        entries: list[Objective | Constraint] = [*self.objectives, *self.constraints]
        return {j: e for j, entry in enumerate(entries) if (e := entry.chosen_estimator)}

    @property
    def unsearched_tails(self) -> list[str]:
        """The outputs whose tail the algorithm cannot search for, as earlier releases allowed."""
        if Ability.TAILS in registry.ALGORITHMS[self.chosen].abilities:
            return []
        tails = (j for j, each in self.estimators.items() if each not in (MEAN, MEDIAN))
        return [self._task_columns[j] for j in tails]

    @property
    def takes_sources(self) -> bool:
        return Ability.CIRCUMSTANCES in registry.ALGORITHMS[self.chosen].abilities

    @cached_property
    def task(self) -> Task:
        reference = np.array([objective.reference for objective in self.objectives], dtype=float)
        # A limit on what is known exactly is the space's business.
        exact, names = self.space.scope.exact, self._task_columns
        pairs = [(None, None) if c.name in exact else (c.min, c.max) for c in self.constraints]
        bounds = np.array(pairs + [(None, None)] * len(self.targets), dtype=float).reshape(-1, 2)
        bounds = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds)
        noisy = self.noisy or self.errors_told or self.drift
        task = Task(self.space, self.signs * reference, bounds, noisy, self.estimators)
        task = replace(
            task,
            early_stopping=self.early_stopping,
            context=Box(self.context),
            drift=self.drift,
            safe=tuple(k for k, c in enumerate(self.constraints) if c.safe and c.name not in exact),
            level_names=tuple(level.name for level in self.fidelity),
            costs=tuple(level.cost / self.fidelity[-1].cost for level in self.fidelity) or (1.0,),
            maximized=frozenset(np.flatnonzero(self.signs < 0).tolist()),
            objective_names=tuple(objective.name for objective in self.objectives),
            formulas={j: self._exactly(j) for j, name in enumerate(names) if name in exact},
            targets={
                j: (target, k)
                for k, (j, target) in enumerate(self.targets.items(), len(self.constraints))
            },
        )
        return registry.adapted(task, self.chosen, self.options) if self.chosen else task

    @cached_property
    def largest_batch(self) -> int:
        """How many trials are sure to fit in one reply."""
        size = 1000 + 800 * bool(self.fidelity)
        size += sum(len(value.name.encode()) + 16 for value in self.derived)
        for parameter in (*self.parameters, *self.context):
            choices = parameter.choices if isinstance(parameter, Categorical) else ()
            longest = max((len(str(choice).encode()) for choice in choices), default=0)
            size += len(parameter.name.encode()) + longest + 24
        return max(1, limits.REPLY_BYTES // size)

    def split(self, outputs: Floats) -> tuple[Floats, Floats]:
        """(n, outputs) as told, to (n, m) objectives to minimise and (n, k) constraints."""
        m = len(self.objectives)
        objectives = outputs[:, :m] * self.signs
        for j, target in self.targets.items():
            with np.errstate(over="ignore"):
                objectives[:, j] = np.minimum(np.abs(outputs[:, j] - target), np.finfo(float).max)
        return objectives, outputs[:, self.task_places[m:]]

    @cached_property
    def task_places(self) -> list[int]:
        """Which output each of the task's m + k columns is of."""
        return [self.outputs[name] for name in self._task_columns]

    def joined(self, columns: Floats, signed: bool = True) -> Floats:
        """Undoes `split`: from (n, m + k) to (n, outputs). A deviation is not `signed`."""
        outputs = columns[:, [self._task_columns.index(name) for name in self.outputs]]
        outputs[:, list(self.targets)] = columns[:, columns.shape[1] - len(self.targets) :]
        if signed:
            outputs[:, : len(self.objectives)] *= self.signs
        return outputs

    @cached_property
    def _task_columns(self) -> list[str]:
        """The objectives, the constraints, and once more each output that has a target."""
        names = [objective.name for objective in self.objectives]
        return names + [c.name for c in self.constraints] + [names[j] for j in self.targets]

    def _exactly(self, column: int) -> Callable[[Floats], Floats]:
        space, name = self.space, self._task_columns[column]
        sign, target = (
            self.signs[column] if column < len(self.signs) else 1,
            self.targets.get(column),
        )

        def formula(points: Floats) -> Floats:
            values = space.scope.at(space.box.to_long_rows(points)).of(name)
            return sign * values if target is None else np.abs(values - target)

        return formula

    def to_json(self) -> str:
        return json.dumps(self, default=fields_of, ensure_ascii=False)

    @classmethod
    def from_json(cls, text: str) -> "Definition":
        content = json.loads(text)
        content["parameters"] = tuple(map(_parameter, content["parameters"]))
        content["context"] = tuple(map(_parameter, content.get("context", ())))
        content["record"] = tuple(Recorded(**item) for item in content.get("record", ()))
        content["derived"] = tuple(Derived(**item) for item in content.get("derived", ()))
        content["fidelity"] = tuple(Level(**item) for item in content.get("fidelity", ()))
        content["objectives"] = tuple(Objective(**item) for item in content["objectives"])
        content["constraints"] = tuple(Constraint(**item) for item in content["constraints"])
        content["input_constraints"] = tuple(content["input_constraints"])
        return cls(**content)


def fields_of(entry: Any) -> dict[str, Any]:
    """Unlike `asdict` it copies nothing, which for a catalogue takes seconds."""
    return {each.name: getattr(entry, each.name) for each in fields(entry)}


def _parameter(content: dict[str, Any]) -> Parameter:
    if "choices" in content:
        described = content.pop("descriptors", ())
        descriptors = (Descriptor(d["name"], tuple(d["values"]), d["unit"]) for d in described)
        choices = tuple(content.pop("choices"))
        return Categorical(choices=choices, descriptors=tuple(descriptors), **content)
    return Ordered(**content) if "values" in content else Numeric(**content)
