"""The parameters and results files of Dakota's analysis drivers."""

import re
from collections.abc import Mapping, Sequence

from paretod._errors import InvalidInput
from paretod._records import plain
from paretod._runner.reading.files import Outcome, Source
from paretod._values.checks import Value
from paretod._values.names import columns
from paretod._values.numbers import to_number
from paretod._values.outputs import Outputs
from paretod.v1 import paretod_pb2 as pb

PARAMS_FILE, RESULTS_FILE = "params.in", "results.out"
OK_STATUSES = range(255)  # Dakota takes only 255, or a signal, for a failure

_BROKEN_NUMBER = re.compile(r"[-+.,*\d]+(?:[eEdD][-+]?)?|[-+]?\d\.#.*|\[.*")
_CONTINUOUS, _INTEGER, _STRING, _DISCRETE_REAL = range(4)  # in Dakota's order


class Dakota:
    def __init__(self, definition: pb.Definition) -> None:
        self.outputs = _in_order(definition)
        kinds = {parameter.name: _kind(parameter) for parameter in definition.parameters}
        self._kinds = dict(sorted(kinds.items(), key=lambda item: item[1]))
        choices = [str(plain(c)) for p in definition.parameters for c in p.choices.values]
        for word in (*kinds, *self.outputs, *choices):
            if word.split() != [word]:
                raise InvalidInput(
                    f"simulator.format: Dakota's files have no room for spaces, as in {word!r}; "
                    "rename it"
                )

    def parameters(self, params: Mapping[str, Value], trial_id: int) -> str:
        """Drivers count lines, so `params` has to have the inactive ones too."""
        continuous = [name for name, kind in self._kinds.items() if kind == _CONTINUOUS]
        lines = [
            (len(self._kinds), "variables"),
            *((_written(params[name], kind), name) for name, kind in self._kinds.items()),
            (len(self.outputs), "functions"),
            *((1, f"ASV_{i}:{name}") for i, name in enumerate(self.outputs, 1)),
            (len(continuous), "derivative_variables"),
            *((i, f"DVV_{i}:{name}") for i, name in enumerate(continuous, 1)),
            (0, "analysis_components"),
            (trial_id, "eval_id"),
            (0, "metadata"),
        ]
        return "".join(f"{value:>43} {tag}\n" for value, tag in lines)


def read(text: str, source: str, names: Sequence[str]) -> Outcome:
    """Numbers count by their order, unless their labels are the study's own names."""
    if text.lstrip().lower().startswith("fail"):
        return Outcome(failure=f"{source} says {text.strip().splitlines()[0][:200]!r}")
    numbers: list[tuple[float, Source]] = []
    labels: list[str] = []
    for place, line in enumerate(text.split("\n"), 1):
        for word in line.split():
            if (number := to_number(word)) is not None:
                numbers.append((number, Source(source, place, line.strip()[:160])))
                labels.append("")
            elif not numbers or labels[-1] or _BROKEN_NUMBER.fullmatch(word):
                failure = f"in {source}, {word[:60]!r} is neither a number nor its label"
                return Outcome(failure=failure)
            else:
                labels[-1] = word
    if len(numbers) != len(names):
        return Outcome(
            failure=f"{source} has {len(numbers)} values, for {len(names)}: {', '.join(names)}"
        )
    labelled = {name: at[0] for name, at in columns(labels, names).items() if len(at) == 1}
    order = labelled if len(labelled) == len(names) else {n: i for i, n in enumerate(names)}
    if misplaced := [name for name in labelled if labelled[name] != order[name]]:
        return Outcome(
            failure=f"in {source}, value {labelled[misplaced[0]] + 1} is labelled {misplaced[0]}, "
            f"but the order is {', '.join(names)}; reorder them, or label all by these names"
        )
    return Outcome(
        {name: numbers[order[name]][0] for name in names},
        sources={name: numbers[order[name]][1] for name in names},
    )


def _in_order(definition: pb.Definition) -> list[str]:
    """Drivers are read by position, so this order must never change. An output that is also
    recorded takes its place from the first objective or constraint that uses it."""
    judged = [each.name for each in definition.objectives] + [
        c.name for c in definition.constraints
    ]
    recorded = {each.name for each in definition.record}
    places = judged + [
        name
        for each in definition.derived
        for name in each.outputs
        if each.name in judged or name not in recorded
    ]
    return sorted(Outputs.of(definition).required, key=places.index)


def _kind(parameter: pb.Parameter) -> int:
    kinds = {type(plain(value)) for value in (*parameter.choices.values, *parameter.ordered.values)}
    if parameter.HasField("real"):
        return _CONTINUOUS
    return _INTEGER if kinds <= {int} else _DISCRETE_REAL if kinds <= {int, float} else _STRING


def _written(value: Value, kind: int) -> str:
    if kind in (_CONTINUOUS, _DISCRETE_REAL):
        return f"{value:.16e}"
    return str(value).lower() if isinstance(value, bool) else str(value)
