"""Signs that a front does not hold: repeats that move, and imports that our results contradict."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from paretod_server.arrays import Bools, Floats
from paretod_server.errors import listing
from paretod_server.estimates.estimators import Groups
from paretod_server.estimates.trend import trend
from paretod_server.estimates.visits import Visits
from paretod_server.observations import ELSEWHERE, OWN, Observations
from paretod_server.studies.definitions.definition import Definition
from paretod_server.surrogates.sources import FEWEST
from paretod_server.task import Task
from paretod_server.views.designs import Designs, Samples
from paretod_server.views.models import fitted

_FALSE_ALARMS = 0.002  # at one look
# A contradiction is of so many deviations, and of this share of the output's range on the front.
_SURE, _MATTERS = 3, 0.02


def moving(definition: Definition, samples: Samples) -> str:
    """For a noisy study without drift."""
    _, first, visit = np.unique(samples.trial, return_index=True, return_inverse=True)
    designs, changes = samples.design[first], []
    for name, j in definition.outputs.items():
        # A visit that seems wild among its repeats stays, since it may be of before a step.
        values = Visits.of(samples.trial[first], visit, samples.outputs[:, j], samples.errors[:, j])
        plain = j < len(definition.signs) and j not in definition.targets
        lucky = (-int(definition.signs[j]),) if plain else (-1, 1)
        chance = _FALSE_ALARMS / len(definition.outputs)
        if change := trend(designs, samples.time[first], values.values, chance, lucky):
            changes.append(
                f"{name} has {'risen' if change > 0 else 'fallen'} by about {abs(change):.3g}"
            )
    return (
        f"repeats move with time: over the study, {' and '.join(changes[:3])}. The front mixes old "
        "readings with new. If the rig drifts, amend the study with drift = true"
    ) * bool(changes)


def contradicted(
    definition: Definition, told: Observations, imported: Collection[int], front: Designs
) -> str:
    """The `imported` trials are those that were added with their results."""
    task, told = definition.task, told[told.eligible]
    theirs = np.isin(told.trial, list(imported))
    leading = theirs & np.isin(told.design, front.id)
    if not leading.any() or theirs.all():
        return ""
    ranges = np.ptp(np.hstack(definition.split(front.outputs)), axis=0)
    matters = _MATTERS * np.maximum(ranges, told.outputs.std(axis=0))
    wrong = _differ_outright(task, told, theirs, matters)
    if min(theirs.sum(), (~theirs).sum()) >= FEWEST:
        # One model may be wrong and sure of it, so each kind of result must surprise the other.
        apart = replace(told, source=np.where(theirs, ELSEWHERE, OWN))
        surprising = _surprise(task, told[theirs], told[~theirs], matters)
        wrong |= (
            surprising & _surprise(task, apart, told[leading], matters)
            if surprising.any()
            else False
        )
    outputs = list(definition.outputs)
    names = dict.fromkeys(
        outputs[definition.task_places[column]] for column in np.flatnonzero(wrong)
    )
    return (
        f"{len(np.unique(told.design[leading]))} of the front's {len(front)} design(s) rest on "
        f"imported results, which this study's own contradict in {listing(names)}. If they come "
        "from another rig or solver, import them again with --source NAME --move"
    ) * bool(names)


def _differ_outright(task: Task, told: Observations, theirs: Bools, matters: Floats) -> Bools:
    """The columns in which some design has both kinds of result, and these differ."""
    if task.estimated:
        return np.zeros(len(matters), dtype=bool)
    groups = Groups(np.unique(told.design, return_inverse=True)[1])
    means = [
        groups.means(np.where(kind[:, None], told.outputs, np.nan)) for kind in (theirs, ~theirs)
    ]
    return np.asarray(np.any(np.abs(means[0] - means[1]) > matters, axis=0))


def _surprise(task: Task, given: Observations, tested: Observations, matters: Floats) -> Bools:
    """The columns in which the tested results lie to one side of what the given ones predict."""
    predictor, tested = fitted(task, given), tested.by_trial()
    if not len(predictor.rows):
        return np.zeros(len(matters), dtype=bool)
    mean, deviation = predictor.moments(tested.points, tested.context)
    errors = tested.outputs - mean
    # Noise averages out over the results, and a model's own error does not.
    noise = 1.25 * errors.std(axis=0) / np.sqrt(len(errors)) * task.noisy
    excess = np.abs(errors) - _SURE * np.hypot(deviation, noise)
    typical = np.median(errors if task.noisy else np.abs(errors), axis=0)
    return np.asarray((np.median(excess, axis=0) > 0) & (np.abs(typical) > matters))
