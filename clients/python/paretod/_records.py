"""What calls return: plain, typed copies of the server's messages."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from datetime import UTC, datetime
from types import MappingProxyType
from typing import Any, TypeVar

from paretod._text import gains, html
from paretod._text.decoding import shown
from paretod._values.outputs import Outputs
from paretod.v1 import paretod_pb2 as pb

R = TypeVar("R")

UNCONFIRMED = (
    "No design is confirmed yet: that needs a second trial or told errors, and intervals that keep "
    "the limits."
)


@dataclass(frozen=True)
class _Record:
    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release's pickle lacks the later fields."""
        later = {f.name: f.default_factory() for f in fields(self) if f.default_factory != MISSING}
        vars(self).update(later | state)


@dataclass(frozen=True, kw_only=True)
class OtherResult(_Record):
    """A result on record that does not count: a second answer, or a replaced failure."""

    lease: str
    params: dict[str, Any]
    values: dict[str, float]
    failure: str | None
    errors: dict[str, float] = field(default_factory=dict)
    context: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Trial(_Record):
    """One evaluation of a design."""

    id: int
    design_id: int
    replicate: int
    seed: int
    """For stochastic simulators."""
    params: dict[str, Any]
    """What to evaluate; once told, what really was. An inactive parameter is absent."""
    state: str
    """queued, running, completed, partial, stopped, failed, abandoned or withdrawn."""
    values: dict[str, float] | None
    """Outputs and derived values, or None until it is told. A failed one has whatever came."""
    readings: list[dict[str, float]]
    """If the result came with several. `values` is then their mean."""
    reason: str
    lease: str
    worker: str
    asked_params: dict[str, Any] | None
    """What was asked for, if the result came with other parameters."""
    outside: bool
    """Whether it lies outside the search space, and so is never on the front."""
    other_results: list[OtherResult]
    start_time: datetime | None
    end_time: datetime | None
    note: str = ""
    folder: str = ""
    """Where its worker keeps its files, if it has said."""
    derived: dict[str, float] = field(default_factory=dict)
    """The derived values that rest on parameters alone, where they can be worked out."""
    fidelity: str | None = None
    """The name of the level to evaluate it at, if the study has fidelity levels."""
    as_asked: bool = False
    """Whether it counts as the design of `asked_params`: a near miss of it, or a repeat."""
    errors: dict[str, float] = field(default_factory=dict)
    """The standard errors that were told with `values`."""
    reading_errors: list[dict[str, float]] = field(default_factory=list)
    """Likewise for each of `readings`."""
    context: dict[str, Any] = field(default_factory=dict)
    """The context that it was asked for, as far as one was known; once told, its result's."""
    source: str | None = None
    """Where its result is from, if it is not the study's own."""
    fingerprint: str = ""
    """The version of the simulator that made its result, if `paretod run` has said."""
    baseline: bool = False
    """Whether it is of the baseline's design."""

    def __hash__(self) -> int:
        return hash((self.id, self.lease))


@dataclass(frozen=True, kw_only=True)
class Receipt:
    """What the server did with a result."""

    trial_id: int
    disposition: str
    """accepted; repeated, if it had the same already; recorded, if another answer stands."""
    state: str
    """The trial's state now."""
    reason: str
    outside: bool
    design_id: int = 0


@dataclass(frozen=True, kw_only=True)
class Compared:
    """The estimate that is held to a constraint's limits."""

    estimator: str
    """In words, such as "median" or "quantile 0.9"."""
    value: float
    interval: tuple[float, float] | None


@dataclass(frozen=True, kw_only=True)
class Design(_Record):
    """A design, with its objectives and constraints as estimated from its samples."""

    id: int
    params: dict[str, Any]
    values: dict[str, float]
    samples: int
    intervals: dict[str, tuple[float, float]]
    """In a noisy study: an approximate 95% interval for each value that has two trials or a
    standard error."""
    compared: dict[str, Compared] = field(default_factory=dict)
    """By constraint, where its estimator is not that of the objective of the same name."""
    modelled: bool = False
    """Whether models estimate `values` and `intervals`, for one context or for now."""
    baseline: bool = False
    """Whether it is the baseline."""
    gains: dict[str, float] = field(default_factory=dict)
    """On a front: by how much it is better than the baseline in each objective, in that one's
    unit. It is negative where it is worse."""


@dataclass(frozen=True, kw_only=True)
class Choice(Design):
    """A design that no neighbour on the front beats, under some preference."""

    score: float
    """Lower is better."""
    basin_size: int
    """How many designs of the front lead down to it, itself included."""
    gains: dict[str, float]
    """By how much it is better than the first choice, in the objectives where it is."""
    losses: dict[str, float]
    """By how much it is worse, likewise."""
    baseline_gains: dict[str, float] = field(default_factory=dict)
    """Against the baseline, as the `gains` of a design on the front are."""


@dataclass(frozen=True, kw_only=True)
class Prediction:
    """What the models expect of a design, by objective and constraint, leaving noise aside."""

    mean: dict[str, float]
    deviation: dict[str, float]


@dataclass(frozen=True)
class Comparison:
    """Puts designs beside the baseline, in words. It prints as the baseline's own line."""

    baseline: Design
    targets: dict[str, float | None]  # of every objective
    units: dict[str, str]
    doubts: str

    def of(self, design: Design) -> str:
        return "the baseline" if design.baseline else self.of_values(design.values)

    def of_values(self, values: Mapping[str, float]) -> str:
        return gains.in_words(values, self.baseline.values, self.targets, self.units)

    def __str__(self) -> str:
        design = self.baseline
        values = {name: html.estimate(design, name) for name in design.values}
        return (
            f"The baseline is design {design.id}, {in_words(design.params, self.units)}. "
            f"It gives {in_words(values, self.units)}. {self.doubts}"
        ).rstrip()


class _Table(list[R]):
    """A list of designs that a notebook shows as a table."""

    caveat: str = ""
    """For people to read, a line each: wild readings that are left out, and any sign that the
    front does not hold."""
    context: Mapping[str, Any] = MappingProxyType({})
    """The context that the designs are for."""
    baseline: Design | None = None
    """Once it has a whole result, whether or not it is among the designs."""
    _comparison: Comparison | None = None

    def __init__(
        self,
        designs: Iterable[R] = (),
        units: Mapping[str, str] | None = None,
        comparison: Comparison | None = None,
    ) -> None:
        super().__init__(designs)
        self._units, self._comparison = dict(units or {}), comparison
        self.baseline = comparison.baseline if comparison else None

    def _html(self, designs: list[Any], caption: str, **further: Callable[[Any], object]) -> str:
        caption = f"{caption} {basis(designs, self.context, self._units)}".rstrip()
        if self._comparison:
            caption += f" {self._comparison}"
            further = {gains.HEADING: self._comparison.of, **further}
        caption += " ± gives a 95% interval." * any(design.intervals for design in designs)
        caption += "".join(f" Warning: {line.rstrip('.')}." for line in self.caveat.splitlines())
        return html.designs(designs, self._units, caption, **further)


class Choices(_Table[Choice]):
    """A study's choices, best first."""

    def _repr_html_(self) -> str:
        def by(changes: dict[str, float]) -> str:
            return ", ".join(f"{name} by {shown(size)}" for name, size in changes.items())

        caption = "Best first. Gains and losses are against the first." if self else "No choices."
        return self._html(self, caption, gains=lambda c: by(c.gains), losses=lambda c: by(c.losses))


class Front(_Table[Design]):
    """The feasible designs that no other dominates, best first in the first objective."""

    hypervolume: float | None = None
    """None if the front is empty."""
    reference: dict[str, float]
    """The point that bounds the hypervolume. For an objective with a target, it is a distance."""
    estimated: bool = False
    """Whether the hypervolume is an estimate."""
    least_violating: list[Design]
    """If there are results but none is feasible, the few that come closest."""
    unconfirmed: list[Design]
    """In a noisy study: a few that look good, but whose trials do not bear that out yet."""
    outside: int = 0
    """How many results are left out because their designs lie outside the search space."""
    wild_trials: list[int]
    """The ids of trials with a reading so far from the others that the estimates leave it out."""

    def _repr_html_(self) -> str:
        designs: list[Design] = self
        caption = f"{len(self)} design{'s' * (len(self) != 1)} on the front."
        if not self and (designs := getattr(self, "least_violating", [])):
            caption = "No design is feasible yet. These come closest."
        elif not self and (designs := getattr(self, "unconfirmed", [])):
            caption = UNCONFIRMED + " These look best."
        if self.outside:
            caption += f" {self.outside} result(s) lie outside the search space."
        return self._html(designs, caption)


@dataclass(frozen=True, kw_only=True)
class Source:
    """Results from elsewhere, and how far they help."""

    results: int
    usefulness: float | None
    """From 0 to 1: the share by which they shrink the models' errors on the study's own results.
    None while that cannot be judged."""
    note: str


@dataclass(frozen=True, kw_only=True)
class Status(_Record):
    """A study's progress."""

    name: str
    state: str
    """active, stopped, budget_spent or exhausted."""
    algorithm: str
    """The one named, unless auto has handed the study to another."""
    refining: str | None
    """The preference whose choices are being refined instead, if any."""
    note: str
    figures: dict[str, float]
    """The algorithm's own, such as how many designs are still racing."""
    seed: int
    budget: int
    spent: int
    lease_seconds: float
    max_lapses: int
    queued: int
    running: int
    completed: int
    failed: int
    abandoned: int
    withdrawn: int
    partial: int = 0
    revision: int = 1
    """One more for each amendment."""
    stopped: int = 0
    """How many trials were stopped early."""
    seconds_saved: float = 0.0
    """An estimate of how much longer they would have run."""
    cost: float = 0.0
    """In evaluations of the last fidelity level. `spent` is this, rounded up."""
    fidelity: dict[str, int] = field(default_factory=dict)
    """How many trials have been handed out at each level."""
    context: dict[str, Any] = field(default_factory=dict)
    """The latest that is known."""
    sources: dict[str, Source] = field(default_factory=dict)
    """By name, oldest first. Only `Study.status` gives them, and the warnings."""
    warnings: list[str] = field(default_factory=list)
    """Signs that the front does not hold. They are in `note` too."""


@dataclass(frozen=True, kw_only=True)
class Amendment:
    """What a new definition changes, and what that does to results. It prints as a sentence."""

    changes: list[str]
    """Empty if the study has this definition already."""
    results: int
    """How many results the study has. All of them stay."""
    outside: int
    """How many of those then lie outside the search space."""
    partial: int
    """How many of them then lack some objective or constraint."""
    leaving: int
    """How many designs leave the front."""
    joining: int

    def __str__(self) -> str:
        if not self.changes:
            return "nothing changes"
        effects = [
            (self.results, "result stays", "results stay"),
            (self.outside, "lies outside the search space", "lie outside the search space"),
            (self.partial, "lacks an output", "lack an output"),
            (self.leaving, "leaves the front", "leave the front"),
            (self.joining, "joins the front", "join the front"),
        ]
        counted = [f"{n} {one if n == 1 else many}" for n, one, many in effects if n]
        sequel = ["the former front is completed first"] * bool(self.partial and self.leaving)
        return "; ".join(self.changes + counted + sequel)


def in_words(context: Mapping[str, Any], units: Mapping[str, str]) -> str:
    return ", ".join(f"{n} = {shown(v)} {units.get(n, '')}".rstrip() for n, v in context.items())


def basis(designs: Iterable[Design], context: Mapping[str, Any], units: Mapping[str, str]) -> str:
    """A sentence that says which context the designs are for, and whether models estimate them."""
    if any(design.modelled for design in designs):
        when = f"for {in_words(context, units)}" if context else "as of the latest result"
        return f"Values are estimated by models, {when}."
    return f"This is for {in_words(context, units)}." * bool(context)


def comparison_of(table: _Table[Any]) -> Comparison | None:
    """For the package's own commands."""
    return table._comparison  # noqa: SLF001


def _words(enumeration: Any, prefix: str) -> dict[int, str]:
    return {number: name.removeprefix(prefix).lower() for name, number in enumeration.items()}


TRIAL_STATES = _words(pb.TrialState, "TRIAL_STATE_")
COUNTED = (
    "completed",
    "partial",
    "stopped",
    "failed",
    "running",
    "queued",
    "abandoned",
    "withdrawn",
)
_STUDY_STATES = _words(pb.StudyState, "STUDY_STATE_")
_DISPOSITIONS = _words(pb.Disposition, "DISPOSITION_")


class Reader:
    """Copies one study's messages. Maps come in any order, so it restores the definition's."""

    def __init__(self, definition: pb.Definition, recorded: Iterable[str] = ()) -> None:
        self.parameters = [parameter.name for parameter in definition.parameters]
        self._reals = [p.name for p in definition.parameters if p.HasField("real")]
        self._context = [each.name for each in definition.context]
        self.outputs, self._definition = Outputs.of(definition, recorded), definition

    def trial(self, message: pb.Trial) -> Trial:
        readings, others = message.readings, message.other_results
        return _record(
            Trial,
            {
                "id": message.id,
                "design_id": message.design_id,
                "replicate": message.replicate,
                "seed": message.seed,
                "params": self._params(message.params),
                "state": TRIAL_STATES.get(message.state, "unknown"),
                "values": self.values(message.values) or None,
                "readings": [self.values(r.values) for r in readings] if readings else [],
                "reason": message.reason,
                "lease": message.lease,
                "worker": message.worker,
                "asked_params": self._params(message.asked_params) or None,
                "outside": message.outside,
                "other_results": list(map(self._other, others)) if others else [],
                "start_time": _time(message, "start_time"),
                "end_time": _time(message, "end_time"),
                "note": message.note,
                "folder": message.folder,
                "derived": self.values(message.derived),
                "fidelity": message.fidelity or None,
                "as_asked": message.as_asked,
                "errors": self.values(message.errors),
                "reading_errors": [self.values(r.errors) for r in readings] if readings else [],
                "context": self.context(message.context),
                "source": message.source or None,
                "fingerprint": message.fingerprint,
                "baseline": message.baseline,
            },
        )

    def _other(self, message: pb.OtherResult) -> OtherResult:
        return OtherResult(
            lease=message.lease,
            params=self._params(message.params),
            values=self.values(message.values),
            failure=message.failure if message.HasField("failure") else None,
            errors=self.values(message.errors),
            context=self.context(message.context),
        )

    def designs(self, messages: Iterable[pb.Design]) -> list[Design]:
        return [
            Design(
                id=m.id,
                params=self._params(m.params),
                values=self.values(m.values),
                samples=m.samples,
                intervals=_ordered(
                    {n: (i.low, i.high) for n, i in m.intervals.items()}, self.outputs.names
                ),
                compared=_ordered(
                    {name: _compared(each) for name, each in m.compared.items()}, self.outputs.names
                ),
                modelled=m.modelled,
                baseline=m.baseline,
                gains=self.values(m.gains),
            )
            for m in messages
        ]

    def comparison(self, reply: Any, units: dict[str, str], noisy: bool) -> Comparison | None:
        """With the baseline of a front or of choices, if they have one."""
        if not reply.HasField("baseline"):
            return None
        [baseline], objectives = self.designs([reply.baseline]), self._definition.objectives
        targets = {o.name: o.target if o.HasField("target") else None for o in objectives}
        doubts = gains.doubts(baseline, self._definition.constraints, noisy)
        return Comparison(baseline, targets, units, doubts)

    def choice(self, message: pb.Choice) -> Choice:
        design = dict(vars(self.designs([message.design])[0]))
        return Choice(
            baseline_gains=design.pop("gains"),
            **design,
            score=message.score,
            basin_size=message.basin_size,
            gains=self.values(message.gains),
            losses=self.values(message.losses),
        )

    def values(self, values: Mapping[str, float]) -> dict[str, float]:
        return _ordered(dict(values), self.outputs.names) if values else {}

    def context(self, context: Mapping[str, pb.Value]) -> dict[str, Any]:
        return _ordered({n: plain(context[n]) for n in context}, self._context) if context else {}

    def _params(self, params: Mapping[str, pb.Value]) -> dict[str, Any]:
        if not params:
            return {}
        if len(params) == len(self._reals) == len(self.parameters) and all(
            map(params.__contains__, self._reals)
        ):
            # A 0 may stand for a value of another kind, so it gets a second look.
            return {name: params[name].real or plain(params[name]) for name in self._reals}
        return _ordered({name: plain(params[name]) for name in params}, self.parameters)


def _compared(message: pb.Compared) -> Compared:
    interval = (message.interval.low, message.interval.high)
    return Compared(
        estimator=message.estimator,
        value=message.value,
        interval=interval if message.HasField("interval") else None,
    )


def plain(value: pb.Value) -> Any:
    kind = value.WhichOneof("kind")
    return getattr(value, kind) if kind else None


def receipt(message: pb.Receipt) -> Receipt:
    return _record(
        Receipt,
        {
            "trial_id": message.trial_id,
            "disposition": _DISPOSITIONS.get(message.disposition, "unknown"),
            "state": TRIAL_STATES.get(message.state, "unknown"),
            "reason": message.reason,
            "outside": message.outside,
            "design_id": message.design_id,
        },
    )


def _record(kind: type[R], fields: dict[str, Any]) -> R:
    """Several times as quick as a frozen class's own constructor, which tells in a large batch."""
    record = object.__new__(kind)
    vars(record).update(fields)
    return record


def status(
    message: pb.Study, sources: Iterable[pb.Source] = (), warnings: Collection[str] = ()
) -> Status:
    return Status(
        name=message.name,
        state=_STUDY_STATES.get(message.state, "unknown"),
        algorithm=message.algorithm,
        refining=message.refinement.kind or None,
        note="; ".join(filter(None, [message.note, *warnings])),
        figures=dict(sorted(message.figures.items())),
        seed=message.definition.seed,
        budget=message.settings.budget,
        spent=message.spent,
        lease_seconds=message.settings.lease_seconds,
        max_lapses=message.settings.max_lapses,
        **{state: getattr(message.counts, state) for state in COUNTED},
        revision=message.revision or 1,
        seconds_saved=message.seconds_saved,
        cost=message.cost or message.spent,
        fidelity={e.name: message.fidelity_counts[e.name] for e in message.definition.fidelity},
        context=Reader(message.definition).context(message.context) if message.context else {},
        sources={
            each.name: Source(
                results=each.results,
                usefulness=each.usefulness if each.HasField("usefulness") else None,
                note=each.note,
            )
            for each in sources
        },
        warnings=list(warnings),
    )


def _ordered(items: dict[str, Any], names: list[str]) -> dict[str, Any]:
    return {name: items[name] for name in names if name in items} | items


def _time(message: pb.Trial, name: str) -> datetime | None:
    if not message.HasField(name):
        return None
    stamp = getattr(message, name)
    return datetime.fromtimestamp(stamp.seconds + stamp.nanos / 1e9, UTC)
