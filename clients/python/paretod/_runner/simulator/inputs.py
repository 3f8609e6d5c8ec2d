"""What a simulator is given: the value that each placeholder stands for in a trial."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path

from paretod._errors import Error, InvalidInput
from paretod._records import Trial, plain
from paretod._runner.simulator import formats
from paretod._runner.simulator.templates import Placeholder
from paretod._values.checks import Value
from paretod._values.choices import ChoiceList
from paretod._values.outputs import catalogue_columns
from paretod.v1 import paretod_pb2 as pb

_BUILT_IN: dict[str, list[Value]] = {"trial.id": [1], "trial.seed": [1], "study.folder": [""]}
_NEARLY_WHOLE = 1e-12  # relative, so that 0.3 / 0.1 counts as 3
# Of a range. Finer rounding, as by .6e, leaves a derived value as good as exact.
_NOTICEABLE = 1e-4


def names(definition: pb.Definition) -> list[str]:
    """Those that may stand in a placeholder."""
    inputs = [each.name for each in (*definition.parameters, *definition.context)]
    declared = (
        inputs + [each.name for each in definition.derived] + [*catalogue_columns(definition)]
    )
    of_levels = [name for values in _by_level(definition).values() for name in values]
    return list(dict.fromkeys([*declared, *_BUILT_IN, *of_levels]))


def mentioned(wanted: Iterable[str], formulas: Iterable[str]) -> list[str]:
    """Those names that stand in any of the formulas. It may find too many, but never too few."""
    text = "\n".join(formulas)
    return [name for name in wanted if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text)]


class Inputs:
    """`used` are the placeholders of the command and the templates, and `context` is as much of
    the study's as they name."""

    def __init__(
        self, definition: pb.Definition, used: Sequence[Placeholder], folder: Path
    ) -> None:
        self._used, self._folder = used, folder
        self._levels = _by_level(definition)
        self.tells_level = any(p.name in each for each in self._levels.values() for p in used)
        self._parameters = {parameter.name: parameter for parameter in definition.parameters}
        self._baseline = {name: plain(value) for name, value in definition.baseline.items()}
        self._choices = {
            each.name: ChoiceList(map(plain, each.choices.values))
            for each in (*definition.parameters, *definition.context)
        }
        self._columns = {
            name: (p.name, _cells(column))
            for p in definition.parameters
            for column in p.choices.columns
            if (name := f"{p.name}.{column.name}") in (each.name for each in used)
        }
        taken = self._parameters.keys() | self._columns
        self._derived = {d.name: d for d in definition.derived if d.name not in taken}
        self._formats = {n: {p.format for p in used if p.name == n} for n in names(definition)}
        self.context = {each.name: each for each in definition.context if self._formats[each.name]}
        self._derived_used = {p.name: p for p in used if p.name in self._derived}
        self._whole = {
            p.name: p for p in used if p.name in self._derived and formats.is_whole(p.format)
        }

    def values_for(self, trial: Trial) -> dict[str, Value]:
        """Only numbers and the file's own choices get through."""
        always = {name for name, parameter in self._parameters.items() if not parameter.when}
        if not always <= trial.params.keys() <= self._parameters.keys():
            raise Error(f"the server sent trial {trial.id} with parameters that the file lacks")
        if unknown := [name for name in self.context if name not in trial.context]:
            raise Error(
                f"a placeholder needs the context {unknown[0]}, and none is known yet; add "
                f"--context {unknown[0]}=VALUE"
            )
        context = {name: trial.context[name] for name in self.context}
        for name, value in (trial.params | context).items():
            choices = self._choices[name]
            allowed = value in choices if choices else type(value) in (int, float)
            if not (allowed or value == self._baseline.get(name)):
                raise Error(f"the server sent {name} = {value!r}, which the file does not allow")
        if trial.fidelity not in (self._levels or [None]):
            raise Error(f"the server sent trial {trial.id} at a level that the file lacks")
        built_in = zip(_BUILT_IN, (trial.id, trial.seed, str(self._folder)), strict=True)
        values: dict[str, Value] = dict(built_in)  # type: ignore[arg-type]
        values |= self._levels.get(trial.fidelity or "", {})
        values |= {name: formats.as_written(context[name], self._formats[name]) for name in context}
        for name, parameter in self._parameters.items():
            value = trial.params[name] if name in trial.params else _while_inactive(parameter)
            values[name] = formats.as_written(value, self._formats[name])
        for name, (parameter_name, cells) in self._columns.items():
            if (
                row := self._choices[parameter_name].places.get(values[parameter_name])
            ) is not None:
                values[name] = formats.as_written(cells[row], self._formats[name] & {""})
        for name in self._derived_used.keys() & trial.derived.keys():
            number = trial.derived[name]
            if name not in self._whole:
                values[name] = formats.as_written(number, self._formats[name] & {""})
            elif math.isclose(number, round(number), rel_tol=_NEARLY_WHOLE):
                values[name] = round(number)
        return values

    def obstacle(self, trial: Trial) -> str | None:
        """Why a placeholder cannot be filled for this trial, if one cannot."""
        values = self.values_for(trial)
        for name in self._columns.keys() - values.keys():
            part = values[self._columns[name][0]]
            return f"it was not run, since {name} has no value: the catalogue lacks {part!r}"
        for name in (name for name in self._derived_used if name not in values):
            if name in trial.derived:
                return (
                    f"it was not run, since {self._whole[name].where} needs a whole number, and "
                    f"{name} is {trial.derived[name]!r}; to round it, use the format .0f"
                )
            inactive = [each for each in self._without_default(name) if each not in trial.params]
            cause = (
                f"it needs {inactive[0]}, which is inactive; give that a default"
                if inactive
                else "its formula has a fault at this design, such as a division by zero"
            )
            return f"it was not run, since {self._derived_used[name].where} has no value: {cause}"
        return None

    def can_repeat(self, trial: Trial) -> bool:
        with suppress(Error):
            return not (trial.source or trial.outside or self.obstacle(trial))
        return False

    def check(self) -> Iterator[str]:
        """Refuses a placeholder that could never be filled, and gives warnings."""
        for placeholder in self._used:
            if (name := placeholder.name) in self._derived:
                yield from self._check_derived(placeholder)
            elif placeholder.format and name in self._columns:
                cells = sorted(set(self._columns[name][1]))
                ranged = len(cells) > 1 and not isinstance(cells[0], str)
                yield from formats.check(
                    placeholder, [cells[0], cells[-1]] if ranged else cells, ranged
                )
            elif placeholder.format and name in self._parameters:
                yield from formats.check(
                    placeholder, *_samples(parameter := self._parameters[name])
                )
                if _is_rounded(
                    parameter, [placeholder.format], parameter.max_move / 50 or math.inf
                ):
                    yield (
                        f"{placeholder.where} rounds, so a move may exceed its max_move; give it "
                        "more digits, or a step that the format can write"
                    )
            elif placeholder.format and name in self.context:
                yield from formats.check(placeholder, _samples(self.context[name])[0], ranged=False)
            elif placeholder.format:
                samples = _BUILT_IN.get(name) or [each[name] for each in self._levels.values()]
                yield from formats.check(placeholder, samples, ranged=False)

    def unused(self, definition: pb.Definition) -> list[str]:
        """The parameters that vary to no visible effect, while others have placeholders."""
        placed = {name for name in self._parameters if self._formats[name]}
        placed |= {parameter for parameter, _ in self._columns.values()}
        if not (self._derived_used or placed):
            return []
        formulas = [d.formula for d in definition.derived] + [p.when for p in definition.parameters]
        varied = [name for name, p in self._parameters.items() if len(_samples(p)[0]) > 1]
        unplaced = [name for name in varied if name not in placed]
        indirect = mentioned(unplaced, formulas)
        return [name for name in unplaced if name not in indirect]

    def _check_derived(self, placeholder: Placeholder) -> Iterator[str]:
        name, where = placeholder.name, placeholder.where
        if outputs := self._derived[name].outputs:
            close = get_close_matches(outputs[0], self._parameters, n=1)
            mend = f"did you mean {close[0]!r}?" if close else "derive it from parameters alone"
            raise InvalidInput(
                f"{where} cannot be filled, since {name} rests on {outputs[0]!r}, which is no "
                f"parameter and so an output, known only after the run; {mend}"
            )
        yield from formats.check(placeholder, [1 if name in self._whole else 1.0], ranged=False)
        for conditional in self._without_default(name):
            yield (
                f"{where} needs {conditional}, so a trial in which that is inactive may fail; give "
                f"{conditional} a default"
            )
        for source in self._sources(name):
            if _is_rounded(self._parameters[source], self._formats[source]):
                yield (
                    f"{where} is worked out from {source} before its format rounds it, so the two "
                    f"may disagree; give {source} more digits, or a step that the format can write"
                )

    def _sources(self, name: str) -> list[str]:
        """The parameters that a derived value's formula names, directly or not."""
        reached = [name]
        for each in reached:
            further = mentioned(self._derived, [self._derived[each].formula])
            reached += [other for other in further if other not in reached]
        return mentioned(self._parameters, [self._derived[each].formula for each in reached])

    def _without_default(self, name: str) -> list[str]:
        """The conditional ones of its sources that have nothing to stand in for them."""
        sources = (self._parameters[source] for source in self._sources(name))
        return [p.name for p in sources if p.when and not p.HasField("default_value")]


def _by_level(definition: pb.Definition) -> dict[str, dict[str, Value]]:
    """What each level's placeholders stand for."""
    keys = sorted({key for level in definition.fidelity for key in level.settings})
    for level in definition.fidelity:
        if missing := [key for key in keys if key not in level.settings]:
            raise InvalidInput(
                f"fidelity.{level.name}.{missing[0]}: missing; give every level the same keys"
            )
    return {
        level.name: {"trial.fidelity": level.name}
        | {f"fidelity.{key}": plain(level.settings[key]) for key in keys}
        for level in definition.fidelity
    }


def _cells(column: pb.CatalogueColumn) -> list[Value]:
    """A column of whole numbers is written without decimals."""
    whole = all(number.is_integer() and abs(number) < 2**53 for number in column.numbers)
    return [*column.categories, *map(int if whole else float, column.numbers)]


def _samples(parameter: pb.Parameter) -> tuple[list[Value], bool]:
    """A parameter's choices, or the ends of its range; and whether it is a range."""
    if parameter.HasField("choices") or parameter.HasField("ordered"):
        return list(map(plain, (*parameter.choices.values, *parameter.ordered.values))), False
    bounds = parameter.real if parameter.HasField("real") else parameter.integer
    return [bounds.low, bounds.high], bounds.low < bounds.high


def _is_rounded(parameter: pb.Parameter, forms: Collection[str], by: float | None = None) -> bool:
    """Whether these formats move the values that are handed out `by` so much, or noticeably."""
    ends, ranged = _samples(parameter)
    exact_steps = parameter.real.step and all(
        formats.as_written(each, forms) == each for each in (ends[0], parameter.real.step)
    )
    if not ranged or exact_steps:
        return False
    share = _NOTICEABLE if by is None else by / (float(ends[1]) - float(ends[0]))
    return formats.rounding(ends, forms) > share


def _while_inactive(parameter: pb.Parameter) -> Value:
    """Its default; or else its first choice, or its lowest value."""
    samples, _ = _samples(parameter)
    if not parameter.HasField("default_value"):
        return samples[0] if parameter.HasField("choices") else min(samples)
    default: Value = plain(parameter.default_value)
    if parameter.HasField("real") or parameter.HasField("integer"):
        return type(samples[0])(default)
    return default
