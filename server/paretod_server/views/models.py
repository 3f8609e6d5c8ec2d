"""What models make of a study's results. In some studies the front rests on that."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.estimates.recommendation import Assessment
from paretod_server.observations import Observations
from paretod_server.planning.history import observations
from paretod_server.storage.rows import ResultRow
from paretod_server.studies.values.contexts import Context
from paretod_server.studies.values.revision import Revision
from paretod_server.surrogates.modeller import Modeller
from paretod_server.surrogates.predictor import Predictor, widening_for
from paretod_server.surrogates.training_data import TrainingData
from paretod_server.task import Task
from paretod_server.views.designs import (
    Designs,
    Samples,
    Selection,
    WildReading,
    best_of,
    compared_places,
    pooled,
    ranked,
)

_VALUES_PER_FREEDOM = 20
# A model that carries a reading over to the present errs by more than it knows, and the front picks
# the designs that it flatters. So an interval grows by this share of how far it was carried.
_DISTRUST = 0.75
_NEAR = 0.15  # of a context's range
_MOST_RECORDED = 12  # that get a model; any others have no value for a context


class Models:
    """They depend on the results alone, and are fitted when they are first needed."""

    def __init__(self, revision: Revision, results: Sequence[ResultRow]) -> None:
        self._revision, self._definition, self.results = revision, revision.definition, results
        definition, names = self._definition, revision.outputs.names
        self._exact = [j for j, name in enumerate(names) if name in definition.space.scope.exact]
        others = range(len(definition.outputs), len(names))
        self._recorded = [j for j in others if j not in self._exact][:_MOST_RECORDED]

    @cached_property
    def predictor(self) -> Predictor:
        """The recorded outputs are its last columns."""
        task, further = self._definition.task, np.tile([-np.inf, np.inf], (len(self._recorded), 1))
        told = observations(self._revision, self.results, self._recorded)
        return fitted(replace(task, limits=np.vstack([task.limits, further])), told)

    def column_of(self, output: int) -> int | None:
        """The predictor's for one of the study's outputs, if that has a model."""
        places = [*self._definition.task_places, *self._recorded]
        column = max((c for c, place in enumerate(places) if place == output), default=None)
        return column if column in self.predictor.models else None

    def moments(self, rows: Floats, context: Floats) -> tuple[Floats, Floats]:
        """The (c, outputs) mean and deviation, as users know the outputs. The deviation is NaN
        where there is no model."""
        definition, predictor = self._definition, self.predictor
        mean, deviation = predictor.moments(self._revision.designs.points(rows), context)
        deviation = deviation * self._widening
        mean[:, ~predictor.data.known.any(axis=0)] = np.nan
        both = np.full((2, len(rows), len(self._revision.outputs.names)), np.nan)
        judged = len(definition.task_places)
        for into, found, signed in zip(both, (mean, deviation), (True, False), strict=True):
            into[:, : len(definition.outputs)] = definition.joined(found[:, :judged], signed)
            into[:, self._recorded] = found[:, judged:]
        return both[0], both[1]

    def designs(self, context: Context, samples: Samples | None = None) -> Designs:
        """By id, each as it would be in this context, and now: those of some samples, or else all
        that lie in the space."""
        if samples:
            tried, residuals = self._pooled(samples), self._less_expected(samples)
        else:
            samples, tried, residuals = self._samples, self._tried, self.residuals
        contexts = self._revision.contexts
        if not len(tried) or not len(self.predictor.rows):
            return tried
        outputs, deviations = self.moments(tried.rows, contexts.points([context])[0])
        carried, member = np.full(outputs.shape, np.nan), tried.id.searchsorted(samples.design)
        np.fmin.at(carried, member, np.abs(residuals.outputs))
        margins = np.hypot(self._reach * deviations, _DISTRUST * np.nan_to_num(carried))
        # An output that has never varied may yet do so, by an amount that nothing shows.
        margins[deviations == 0] = np.inf
        outputs[:, self._exact], margins[:, self._exact] = tried.outputs[:, self._exact], np.nan
        # Models have learnt nothing of a design with absurd values, so it keeps those.
        unknown = ~np.isin(tried.id, self.predictor.data.designs)
        outputs[unknown], margins[unknown] = tried.outputs[unknown], np.inf
        if not self._definition.task.noisy:  # where a value measured in this very context stands
            here = [r.trial_id for r in self.results if contexts.of_result(r) == context]
            measured = pooled(self._definition, samples[np.isin(samples.trial, here)])
            rows = tried.id.searchsorted(measured.id)
            outputs[rows], margins[rows] = measured.outputs, np.nan
        compared = np.stack([outputs, margins], axis=2)[:, compared_places(self._definition)]
        return replace(tried, outputs=outputs, margins=margins, compared=compared)

    def selected(self, context: Context) -> Selection:
        definition, designs = self._definition, self.designs(context)
        if not len(designs):
            return best_of(definition, designs)
        data = self.predictor.data
        margins = np.nan_to_num(designs.margins[:, definition.task_places], nan=0, posinf=0)
        estimates = np.hstack(definition.split(designs.outputs))
        known = np.isin(designs.id, data.designs[data.known[:, : estimates.shape[1]].all(axis=1)])
        found = Assessment(
            designs.id, designs.samples, estimates, margins, margins / 2, known, data.known[:0]
        )
        selection = ranked(definition, designs, found, self._wild())
        caveats = filter(None, [self._extrapolation(context), selection.caveat])
        return replace(selection, caveat="\n".join(caveats))

    @cached_property
    def residuals(self) -> Samples:
        """The samples, less what is expected of each now, in its own context."""
        return self._less_expected(self._samples)

    def _less_expected(self, samples: Samples) -> Samples:
        contexts = self._revision.contexts
        if not len(samples) or not len(self.predictor.rows):
            return samples
        by_trial = {result.trial_id: contexts.of_result(result) for result in self.results}
        points = contexts.points([by_trial[trial] for trial in samples.trial.tolist()])
        return replace(samples, outputs=samples.outputs - self.moments(samples.rows, points)[0])

    @cached_property
    def _samples(self) -> Samples:
        return Samples.of(self._revision, self.results)

    @cached_property
    def _tried(self) -> Designs:
        return self._pooled(self._samples)

    def _pooled(self, samples: Samples) -> Designs:
        return pooled(self._definition, samples, skipped=len(self._revision.outputs.names))

    @cached_property
    def _reach(self) -> float:
        """Half of a 95% interval, in deviations. A model's own parameters are only estimates too,
        so it is Student's, and a value counts for a fraction of a degree of freedom."""
        from scipy.special import stdtrit

        return float(stdtrit(max(len(self.predictor.rows) / _VALUES_PER_FREEDOM, 3), 0.975))

    @cached_property
    def _widening(self) -> Floats:
        """By column."""
        widening = np.ones(len(self.predictor.data.units))
        for column in self.predictor.models:
            widening[column] = widening_for(self.predictor.left_out(column)[2])
        return widening

    def _extrapolation(self, context: Context) -> str:
        box, met = self._definition.task.context, self.predictor.data.context
        gaps = np.abs(box.towards(met, self._revision.contexts.points([context])))
        far = gaps.min(axis=0, initial=np.inf) > np.where(box.categorical, 0, _NEAR)
        names = [
            each.name
            for each, beyond in zip(self._definition.context, far, strict=True)
            if beyond and each.name in context
        ]
        return (
            f"no result was measured near {', '.join(f'{n} = {context[n]!r}' for n in names)}, so "
            "these estimates are guesses, and their intervals may be too narrow"
        ) * bool(names)

    def _wild(self) -> list[WildReading]:
        data, names, samples = self.predictor.data, self._revision.outputs.names, self._samples
        places = self._definition.task_places
        found = (
            (trial, places[column])
            for trial, known in zip(
                data.trials[data.wild].tolist(), data.known[data.wild], strict=True
            )
            for column in np.flatnonzero(~known[: len(places)])
        )
        return [
            WildReading(trial, names[j], float(samples.outputs[samples.trial == trial, j].mean()))
            for trial, j in dict.fromkeys(found)
            if trial in samples.trial
        ]


def fitted(task: Task, told: Observations) -> Predictor:
    """Twice, since no earlier fit has brought the hyperparameters near their best, and wild
    values are best told by a model that has been fitted."""
    modeller, data = Modeller(task, None, np.random.default_rng(0)), TrainingData.gather(told, task)
    if not len(data.points):
        return Predictor(task, data, data.trials, {})
    # Until a step is known, the values beside it would seem wild.
    modeller.predictor(data if task.drift else modeller.screened(data))
    for tuning in modeller.tunings.values():
        tuning.warm_at = 0
    return modeller.predictor(modeller.screened(data))
