"""From readings to each design's values, and from those to the designs that are recommended."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.estimates.estimators import MEAN, MEDIAN, Groups
from paretod_server.estimates.recommendation import Assessment
from paretod_server.estimates.standard_errors import Estimate
from paretod_server.pareto.ranking import excess, nondominated, total_violation
from paretod_server.storage.rows import ResultRow
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.values.revision import Revision

_SHOWN_APART = 5
_MOST_WILD_NAMED = 3


class _Table:
    """A dataclass of arrays with one row an entry."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, rows: Ints | Bools | slice) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


@dataclass(frozen=True, eq=False)
class Samples(_Table):
    """The readings that are final, whole and inside the space."""

    design: Ints
    trial: Ints
    rows: Floats
    outputs: Floats  # objectives and constraints, then the recorded ones
    errors: Floats  # as told
    time: Ints

    @classmethod
    def of(cls, revision: Revision, results: Sequence[ResultRow]) -> Self:
        results = [r for r in results if revision.is_final(r) and not r.outside]
        found = revision.outputs.readings(results)
        labels = np.array([(r.design_id, r.trial_id, r.time) for r in results], dtype=np.int64)
        design, trial, time = labels.reshape(-1, 3)[found.owner].T
        rows = revision.designs.rows([result.row for result in results])[found.owner]
        return cls(design, trial, rows, found.table, found.errors, time)[found.whole]


@dataclass(frozen=True, eq=False)
class Designs(_Table):
    """Designs and what their samples come to."""

    id: Ints
    rows: Floats
    outputs: Floats  # objectives and constraints, then the recorded ones
    samples: Ints
    margins: Floats  # of the 95% intervals about the outputs; NaN or infinite where there is none
    compared: Floats  # (n, c, 2) the value and margin for each constraint that is `compared_apart`

    def limited(self, definition: Definition) -> tuple[Floats, Floats]:
        """The (n, k) values that are compared with the limits, and their margins."""
        places = [definition.outputs[constraint.name] for constraint in definition.constraints]
        both = np.stack([self.outputs[:, places], self.margins[:, places]], axis=2)
        both[:, compared_apart(definition)] = self.compared
        return both[:, :, 0], both[:, :, 1]

    def violation(self, definition: Definition) -> Floats:
        """0 where those values keep the limits."""
        limits = definition.task.limits[: len(definition.constraints)]  # the rest are of targets
        return total_violation(excess(self.limited(definition)[0], limits))


class WildReading(NamedTuple):
    trial: int
    output: str
    value: float


@dataclass(frozen=True, eq=False)
class Selection:
    designs: Designs  # the front, best first in the first objective
    least_violating: Designs
    unconfirmed: Designs
    wild: list[WildReading]  # in the order told
    caveat: str


def about_wild(wild: list[WildReading], modelled: bool) -> str:
    if not (count := len(wild)):
        return ""
    named = ", ".join(
        f"{w.output} = {w.value:.6g} in trial {w.trial}" for w in wild[-_MOST_WILD_NAMED:]
    )
    named += f", and {count - _MOST_WILD_NAMED} more" * (count > _MOST_WILD_NAMED)
    if modelled:
        return (
            f"{count} wild reading(s) lie far from what the others predict, and are left out of "
            f"the estimates: {named}. If the rig has just changed, a few more results will show it"
        )
    return (
        f"{count} wild reading(s) lie far from their repeats, and are left out of the estimates: "
        f"{named}. If such values are real and matter, give the output a quantile or cvar estimator"
    )


def compared_apart(definition: Definition) -> list[int]:
    """The constraints on an objective that hold another estimator of it to their limits."""
    estimators, places, m = (
        definition.task.estimators,
        definition.task_places,
        len(definition.objectives),
    )
    return [
        k
        for k in range(len(definition.constraints))
        if (j := places[m + k]) < m and estimators[j] != estimators[m + k]
    ]


def compared_places(definition: Definition) -> list[int]:
    """Which outputs those constraints are on."""
    return [definition.outputs[definition.constraints[k].name] for k in compared_apart(definition)]


def gains(definition: Definition, designs: Designs, over: Designs) -> Floats:
    """(n, m) over one design, in the objectives' own units; negative where that is better."""
    with np.errstate(over="ignore"):
        return definition.split(over.outputs)[0] - definition.split(designs.outputs)[0] + 0.0


def pooled(definition: Definition, samples: Samples, skipped: int = 0) -> Designs:
    """By id, with plain means. Under noise all outputs but the first `skipped` get intervals."""
    ids, first, member = np.unique(samples.design, return_index=True, return_inverse=True)
    groups = Groups(member)
    means = groups.means(samples.outputs)
    margins = np.full(means.shape, np.nan)
    for j in range(skipped, means.shape[1] if definition.task.noisy else 0):
        given = np.isfinite(means[member, j]) & ~np.isnan(samples.outputs[:, j])
        if given.any():
            rows, design = np.unique(member[given], return_inverse=True)
            _, starts, visit = np.unique(
                samples.trial[given], return_index=True, return_inverse=True
            )
            column = samples.outputs[given, j], samples.errors[given, j]
            found = Estimate.of(design[starts], visit, *column, MEAN, screened=False)
            means[rows, j], margins[rows, j] = found.value, found.margin
    places = compared_places(definition)
    compared = np.stack([means[:, places], margins[:, places]], axis=2)
    return Designs(ids, samples.rows[first], means, groups.counts, margins, compared)


def estimated(definition: Definition, samples: Samples) -> Designs:
    """By id, each output by its estimator."""
    if definition.task.noisy and len(samples):
        return _assessed(definition, samples)[0]
    return pooled(definition, samples)


def selected(definition: Definition, samples: Samples) -> Selection:
    if not definition.task.noisy or not len(samples):
        return best_of(definition, pooled(definition, samples))
    designs, found = _assessed(definition, samples)
    names, places = list(definition.outputs), definition.task_places
    wild = [
        WildReading(int(samples.trial[row]), names[j], float(samples.outputs[row, j]))
        for row, j in dict.fromkeys(
            (row, places[column]) for row, column in np.argwhere(found.wild)
        )
    ]
    return ranked(definition, designs, found, wild)


def ranked(
    definition: Definition, designs: Designs, found: Assessment, wild: list[WildReading]
) -> Selection:
    """Allowing for how sure each design's values are."""
    front = designs[found.recommended(definition.task.limits)]
    seeming = best_of(definition, designs)
    others = seeming.designs[~np.isin(seeming.designs.id, front.id)]
    unconfirmed = others[np.argsort(-others.samples, kind="stable")[:_SHOWN_APART]]
    return Selection(
        _sorted(definition, front),
        seeming.least_violating,
        unconfirmed,
        wild,
        about_wild(wild, definition.task.modelled),
    )


def best_of(definition: Definition, designs: Designs) -> Selection:
    """Taking their values at their word."""
    violation = designs.violation(definition)
    feasible = np.flatnonzero(violation == 0)
    best = feasible[nondominated(definition.split(designs.outputs)[0][feasible])]
    closest = best[:0] if len(best) else np.argsort(violation, kind="stable")[:_SHOWN_APART]
    return Selection(_sorted(definition, designs[best]), designs[closest], designs[:0], [], "")


def _assessed(definition: Definition, samples: Samples) -> tuple[Designs, Assessment]:
    estimators, places = definition.task.estimators, definition.task_places
    columns, errors = np.hstack(definition.split(samples.outputs)), samples.errors[:, places]
    member = np.unique(samples.design, return_inverse=True)[1]
    # It is the mean or median that should be near a target, so its errors must cancel.
    central = [j for j in definition.targets if estimators[j] in (MEAN, MEDIAN)]
    gaps = {j: samples.outputs[:, j] - target for j, target in definition.targets.items()}
    for j in central:
        columns[:, j] = gaps[j]
    found = Assessment.of(samples.design, samples.trial, columns, errors, estimators)
    designs = pooled(definition, samples, skipped=(judged := len(definition.outputs)))
    designs.outputs[:, :judged] = definition.joined(found.estimate)
    designs.margins[:, :judged] = definition.joined(found.margin, signed=False)
    for j, target in definition.targets.items():
        side = 1 if j in central else np.where(Groups(member).sums(gaps[j]) < 0, -1, 1)
        designs.outputs[:, j] = target + side * found.estimate[:, j]
        designs.margins[:, j] = found.margin[:, j]
    found.estimate[:, central] = np.abs(found.estimate[:, central])
    apart = len(definition.objectives) + np.array(compared_apart(definition), dtype=np.int64)
    compared = np.stack([found.estimate[:, apart], found.margin[:, apart]], axis=2)
    return replace(designs, compared=compared), found


def _sorted(definition: Definition, designs: Designs) -> Designs:
    return designs[np.lexsort([designs.id, *definition.split(designs.outputs)[0].T[::-1]])]
