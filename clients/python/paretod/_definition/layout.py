"""How a study's trials lie in a table, and how text is kept from being taken for anything else."""

import numbers
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from paretod._records import Trial, plain
from paretod._values.choices import ChoiceList
from paretod._values.numbers import is_number
from paretod._values.outputs import Outputs
from paretod.v1 import paretod_pb2 as pb

ID, DESIGN, STATE, REASON = "trial.id", "trial.design", "trial.state", "trial.reason"
NOTE, STUDY, FIDELITY = "trial.note", "trial.study", "trial.fidelity"
ASKED, OUTSIDE, SOURCE = "trial.asked", "trial.outside", "trial.source"
FINGERPRINT, BASELINE = "trial.fingerprint", "trial.baseline"
TRUTHS = {"true": True, "false": False}


@dataclass(frozen=True)
class Layout:
    parameters: dict[str, pb.Parameter]  # by column, which is its name
    context: dict[str, pb.Parameter]  # likewise
    choices: dict[str, ChoiceList]  # of both
    # The column of each output and derived value. One that only repeats a parameter has none.
    values: dict[str, str]
    outputs: dict[str, str]  # those of them that are told, recorded ones too
    errors: dict[str, str]  # by column: the told output whose standard error it holds
    required: frozenset[str]  # the outputs that a whole result has
    derived: list[str]  # by column, which is its name
    exact: list[str]  # those of them that are known from the design alone
    objectives: list[str]
    targets: dict[str, float]  # by objective
    units: dict[str, str]  # by column
    levels: list[str]  # of fidelity
    timed: bool  # the order of its results matters
    safe: bool  # some limit is not to be broken while searching
    overlapping: bool = False  # its rows are from elsewhere, and may have only some of the columns
    by_trial: bool = False  # its rows are of trials that the study has, and may leave out the rest

    @classmethod
    def of(cls, definition: pb.Definition, recorded: Iterable[str] = ()) -> "Layout":
        parameters = {parameter.name: parameter for parameter in definition.parameters}
        context = {each.name: each for each in definition.context}
        inputs = parameters | context
        outputs = Outputs.of(definition, recorded)
        told = {name: f"result.{name}" if name in parameters else name for name in outputs.told}
        derived = [name for name in outputs.derived if name not in parameters]
        values = {n: told.get(n, n) for n in outputs.names if n in told or n in derived}
        units = {values[name]: unit for name, unit in outputs.units.items() if name in values}
        return cls(
            parameters=parameters,
            context=context,
            choices={n: ChoiceList(map(plain, p.choices.values)) for n, p in inputs.items()},
            values=values,
            outputs=told,
            errors=outputs.errors,
            required=frozenset(outputs.required),
            derived=derived,
            exact=[name for name in derived if name in outputs.exact],
            objectives=[objective.name for objective in definition.objectives],
            targets={o.name: o.target for o in definition.objectives if o.HasField("target")},
            units=units | {name: p.unit for name, p in inputs.items() if p.unit},
            levels=[level.name for level in definition.fidelity],
            timed=definition.drift or bool(context),
            safe=any(limit.safe for limit in definition.constraints),
        )

    @cached_property
    def gentle(self) -> list[str]:
        """The parameters that have a `max_move`."""
        return [name for name, each in self.parameters.items() if each.HasField("max_move")]

    @cached_property
    def batched(self) -> list[str]:
        """Those that the trials of one ask share."""
        return [name for name, each in self.parameters.items() if each.per_batch]

    @property
    def guarded(self) -> bool:
        """Whether only what the server has just handed out may be run."""
        return self.safe or bool(self.gentle)

    @property
    def moves_apart(self) -> bool:
        """Whether trials that run side by side need a rig each, which keeps its own setting."""
        return not set(self.gentle) <= set(self.batched)

    @cached_property
    def columns(self) -> list[str]:
        return [*self.parameters, *self.context, *self.values.values()]

    @cached_property
    def told_columns(self) -> list[str]:
        """Those that a whole result can fill."""
        return [*self.parameters, *self.context, *self.outputs.values()]

    @cached_property
    def design_columns(self) -> list[str]:
        """Those that are known before a trial is evaluated."""
        return [*[FIDELITY] * bool(self.levels), *self.parameters, *self.exact]

    @cached_property
    def needed(self) -> list[str]:
        """The columns that a table has to have."""
        if self.by_trial:
            return [ID]
        given = [
            name
            for name, p in self.parameters.items()
            if not (p.when or p.HasField("default_value"))
        ]
        return given + [self.outputs[name] for name in self.outputs if name in self.required]

    def by_name(self, values: Any) -> Any:
        """A bare number stands for the objective, if no other output has to be told."""
        if len(self.required) == 1 and self.required.issubset(self.objectives):
            bare = isinstance(values, numbers.Number) or getattr(values, "ndim", None) == 0
            return dict.fromkeys(self.required, values) if bare else values
        return values

    def parted(self, values: Any, context: Any) -> tuple[Any, Any]:
        """A context's text among the values joins the context, as its numbers do when sent."""
        if not (
            self.context and isinstance(values, Mapping) and isinstance(context or {}, Mapping)
        ):
            return values, context
        texts = {n: values[n] for n in self.context if isinstance(values.get(n), str | bool)}
        texts = {name: text for name, text in texts.items() if name not in (context or {})}
        return {n: v for n, v in values.items() if n not in texts}, {**(context or {}), **texts}

    def heading(self, column: str) -> str:
        of = self.outputs[self.errors[column]] if column in self.errors else column
        return with_unit(column, self.units.get(of, ""))

    def error_columns(self, trials: Iterable[Trial]) -> dict[str, str]:
        """Those of `errors` that any of the trials fills."""
        told = {name for t in trials for each in (t.errors, *t.reading_errors) for name in each}
        return {column: name for column, name in self.errors.items() if name in told}

    def is_free(self, column: str) -> bool:
        """Whether the study leaves this name to one of our own columns."""
        return not any(column in names for names in (self.parameters, self.context, self.values))


def with_unit(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def escaped(text: str, formulas: bool = True) -> str:
    """With an apostrophe first, if a spreadsheet would take it for a value or for a formula."""
    start = unicodedata.normalize("NFKC", text).lstrip()[:1]
    odd = (
        text != text.strip()
        or not text[:1].isprintable()
        or start in ("=+-@'" if formulas else "'")
    )
    return f"'{text}" if odd or text.lower() in TRUTHS or is_number(text) else text
