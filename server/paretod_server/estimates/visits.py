"""Sums up one output's readings by visit, and sets aside those that repeats show to be wild.

A visit is one trial. Its readings share whatever went wrong in setting it up, so their mean is one
observation, and only further visits show how large its error is. Shapes: s readings, v visits.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.estimates.estimators import Groups

# A wild value lies so many deviations from its fellows' median; more if few repeats show the
# deviation. Fewer would set aside the tails of honest noise, and so narrow the intervals.
_WILD = 4.5
MEDIAN_OF_NORMAL = 0.6745  # of its absolute value


@dataclass(frozen=True, eq=False)
class Visits:
    values: Floats  # (v,) NaN where a visit lacks the output, or is wild
    errors: Floats  # (v,) as told, or as the scatter of readings shows; NaN if neither does
    told: Bools  # (v,) whether the error was
    wild: Bools  # (s,)

    @classmethod
    def of(
        cls, designs: Ints, visit: Ints, values: Floats, errors: Floats, screened: bool = True
    ) -> Self:
        """From each visit's (v,) design, and each reading's (s,) visit, value and told error.

        An output whose tail is wanted must not be `screened`.
        """
        wild = wild_among(visit, values, errors) & screened
        kept = ~wild & ~np.isnan(values)
        present, member = np.unique(visit[kept], return_inverse=True)
        means, combined, told = np.full((3, len(designs)), np.nan)
        if len(present):
            summed = _summed(Groups(member), values[kept], errors[kept])
            means[present], combined[present], told[present] = summed
        whole_visits = wild_among(designs, means, combined) & screened
        means[whole_visits] = np.nan
        return cls(means, combined, told == 1, wild | whole_visits[visit])


def _summed(groups: Groups, values: Floats, errors: Floats) -> tuple[Floats, Floats, Bools]:
    told, member = groups.sums(np.isnan(errors)) == 0, groups.member
    unit = np.fmax.reduce(errors, initial=0) or 1.0
    weights = np.where(told[member], np.maximum(errors / unit, 1e-9), 1) ** -2
    means, deviation = groups.weighted(values, weights), np.nan
    if spare := len(values) - len(means):
        halves = values / 2 - means[member] / 2  # so that nothing overflows
        size = np.abs(halves).max() or 1.0
        deviation = size * np.sqrt(4 * np.sum((halves / size) ** 2) / spare)
    return means, np.where(told, unit, deviation) / np.sqrt(groups.sums(weights)), told


def wild_among(labels: Ints, values: Floats, errors: Floats) -> Bools:
    """Which values lie far from the others with their label, of which they are always a minority.

    Of a lone pair that disagrees, it is the one that lies farther from the median of all.
    """
    from scipy.special import stdtrit

    wild, rows = np.zeros(len(values), dtype=bool), np.flatnonzero(~np.isnan(values))
    distinct, member = np.unique(labels[rows], return_inverse=True)
    if not (pairs := len(rows) - len(distinct)):
        return wild
    groups, values = Groups(member), values[rows] / 4  # so that no difference overflows
    centres, counts = groups.medians(values), groups.counts[member]
    distances = np.abs(values - centres[member])
    with np.errstate(over="ignore"):
        # Of a group's own scatter, the typical one and what was told, the largest counts.
        own = np.where(groups.counts > 2, groups.medians(distances) / MEDIAN_OF_NORMAL, 0)
        deviations = np.maximum(own, _typical(groups, values, centres))
        np.fmax.at(deviations, member, errors[rows] / 4)
        # A median of differences has about two fifths of their degrees of freedom.
        reach = max(stdtrit(0.4 * pairs, 0.9995), _WILD) * np.where(counts > 2, 1.2, np.sqrt(0.5))
        far = distances > reach * deviations[member]
    outer = (values > centres[member]) == (centres >= np.median(centres))[member]
    wild[rows] = far & ((counts > 2) | outer)
    return wild


def _typical(groups: Groups, values: Floats, centres: Floats) -> Floats:
    """Each group's deviation, whether noise is alike everywhere or grows with the value; and no
    less than a reading's last digit."""
    order = groups.order()
    member = groups.member[order]
    alike = member[1:] == member[:-1]
    steps = np.abs(np.diff(values[order]))[alike] / (np.sqrt(2) * MEDIAN_OF_NORMAL)
    # Near 0, noise is no share of the value.
    sizes = np.abs(centres[member[1:][alike]])
    large = (sizes >= np.median(sizes)) & (sizes > 0)
    relative = np.abs(centres) * (np.median(steps[large] / sizes[large]) if large.sum() > 2 else 0)
    resolution = np.diff(np.unique(values)).min(initial=np.inf)
    return np.maximum(relative, max(np.median(steps), resolution / 2))
