"""Picks the designs of one ask. None of them, whatever fails, leaves its reach or the safe ones."""

from dataclasses import replace

import numpy as np

from paretod_server.acquisition.maximizer import Score
from paretod_server.acquisition.score import Acquisition
from paretod_server.algorithms.bayesian.optimizer import Bayesian
from paretod_server.algorithms.bayesian.search import (
    ELITE,
    MOST_ANTICIPATED,
    Search,
    uncrowded_first,
)
from paretod_server.algorithms.guarded import travel
from paretod_server.algorithms.guarded.ranking import Ranking
from paretod_server.algorithms.guarded.safety import NO_SAFE_DESIGN, Safety
from paretod_server.algorithms.interface import Proposal, Request
from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.errors import WrongState
from paretod_server.space.reach import Reach
from paretod_server.space.sampling import topped_up
from paretod_server.surrogates.fit import Fit
from paretod_server.surrogates.gp.features import features_of
from paretod_server.surrogates.training_data import TrainingData

OUT_OF_REACH = "out-of-reach"
_LARGEST_BATCH = (
    400  # a batch that shares a value cannot be asked for in parts, and a plate has 384
)


class GuardedSearch(Search):
    """It raises `WrongState` if the ask can be given nothing, though another might."""

    def propose(self, request: Request, data: TrainingData) -> Proposal:
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                return self._batch(request, data, modelled=True)
        except (np.linalg.LinAlgError, FloatingPointError) as error:
            self._modeller.tunings.clear()
            note = f"the models could not be fitted ({error}), so the last designs went without"
            return replace(self._batch(request, data, modelled=False), note=note)

    def _batch(self, request: Request, raw: TrainingData, modelled: bool) -> Proposal:
        task, modeller = self.task, self._modeller
        reach = request.reach or Reach.everywhere(task.space)
        if not reach.space:
            raise _out_of_reach(request)
        data = modeller.screened(raw) if modelled else raw
        safety = Safety(task, raw, data, modeller if modelled else None) if task.safe else None
        ready = self._missing(replace(request, pending=request.pending[:0]), data) <= 0
        fit = None
        if (
            modelled
            and ready
            and data.size > 1
            and (fit := modeller.fit(data, modeller.rows(data)))
        ):
            fit.anticipate(request.pending[-MOST_ANTICIPATED:])
            if safety and safety.walls.drops_out:
                fit.failure_aversion = 1  # or each failure by chance would close a way ahead
        points, repeats = data.points[:0], list[int]()
        note = safety.note if safety and fit else ""
        wild = data.to_repeat(request.pending_designs, changeable=True)
        for index in range(min(request.count, _LARGEST_BATCH)):
            part = replace(request, room=request.room - index, reach=reach)
            ranking = self._ranking(part, data, fit, safety)
            if not index and len(best := self._again(data, wild, reach, safety)):
                repeats.append(wild[0])
            elif len(best := self._next(part, reach, ranking, points, data)):
                points = np.vstack([points, best])
            elif safety and task.estimated and (trial := safety.safest(reach)) is not None:
                repeats.append(trial)
                note = (
                    "no new design is likely to keep the safe limits yet, so the safest is repeated"
                )
                best = raw.points[raw.trials == trial]
            else:
                break
            request = replace(request, pending=np.vstack([request.pending, best]))
            if not (reach := reach.beside(reach.rows(best)[0])).space:
                break
            if fit:
                fit.anticipate(best)
        if len(points) or repeats:
            return Proposal(points, repeats=np.array(repeats, dtype=np.int64), note=note)
        return self._nothing(request, reach, self._ranking(request, data, fit, safety))

    def _ranking(
        self, request: Request, data: TrainingData, fit: Fit | None, safety: Safety | None
    ) -> Ranking:
        if not fit:
            return Ranking(self._apart(request, data), data.points[:0], False, safety, self.random)
        starts = np.vstack([data.points[np.union1d(data.elite(ELITE), fit.leaders)], fit.hints])
        score = Acquisition(fit, self.criterion, request.room - 1, self.random)
        return Ranking(score, starts, True, safety, self.random)

    def _apart(self, request: Request, data: TrainingData) -> Score:
        """The distance from all other designs. Half of a hole at a face of the box lies outside."""
        from scipy.spatial.distance import cdist

        box, reach = self.task.space.box, request.reach
        taken = features_of(np.vstack([data.points, data.failures, request.pending]), box)
        faced = box.continuous & ~box.periodic & (reach.low < reach.high if reach else True)

        def score(points: Floats) -> Floats:
            gaps = cdist(features_of(points, box), taken).min(axis=1, initial=np.inf)
            walls = np.minimum(points, 1 - points)[:, faced].min(axis=1, initial=1).clip(min=0)
            return np.log(np.minimum(gaps, 2 * len(faced) * walls) + 1e-6)

        return score

    def _again(self, data: TrainingData, wild: Ints, reach: Reach, safety: Safety | None) -> Floats:
        """The design of the first trial with a wild value, if it may be tried again."""
        point = reach.held(data.points[np.isin(data.trials, wild[:1])])
        return point[safety.allows(point)] if safety and len(point) else point

    def _next(
        self, request: Request, reach: Reach, ranking: Ranking, chosen: Floats, data: TrainingData
    ) -> Floats:
        """One design, or none."""
        space, setting, goal = self.task.space, request.position, request.destination
        near = self._worth_trying(ranking.within(reach), reach, ranking, chosen, request, data)
        if setting is None or reach.is_everywhere:
            return near
        if goal is not None and travel.moves_between(space, setting, goal[None]) > request.room + 1:
            goal = None
        if goal is None and (ranking.modelled or not len(near)):
            far = ranking.within(everywhere := Reach.everywhere(space))
            if len(near):
                goal = travel.worthwhile(ranking, space, setting, far, near, request.room)
            elif len(far := self._worth_trying(far, everywhere, ranking, chosen, request, data)):
                goal = space.to_rows(far)[0]
        if goal is None or not len(onward := travel.towards(ranking, reach, setting, goal)):
            return near
        best = self._worth_trying(onward, None, ranking, chosen, request, data)
        # On a grid, the way may lead through designs that have been tried.
        alone = not len(reach.held(request.pending))
        return best if len(best) else onward[:1] if alone else near

    def _worth_trying(
        self,
        ranked: Floats,
        reach: Reach | None,
        ranking: Ranking,
        chosen: Floats,
        request: Request,
        data: TrainingData,
    ) -> Floats:
        """The best of them that is new, or may give another value this time. Failing that, any new
        design within the reach."""

        def is_new(points: Floats) -> Bools:
            return self.is_new(np.vstack([chosen, points]))[len(chosen) :]

        ranked = uncrowded_first(ranked, np.vstack([request.pending, data.failures]))
        if len(ranked) and (is_new(ranked[:1])[0] or (self.task.estimated and ranking.modelled)):
            return ranked[:1]
        found = ranked[is_new(ranked)]
        if not len(found) and reach and reach.space and not ranking.safety:
            part = topped_up(reach.space, found, 1, lambda p: is_new(reach.outward(p)), self.random)
            found = reach.held(reach.outward(part))
        return found[:1] if len(found) or not self.task.estimated else ranked[:1]

    def _nothing(self, request: Request, reach: Reach, ranking: Ranking) -> Proposal:
        """Whether that is because the search is over."""
        space, none = self.task.space, request.pending[:0]
        if not ranking.safety:
            left = topped_up(space, none, 1, self.is_new, self.random)
        elif self.task.estimated:
            raise WrongState(
                f"no design{' within max_move' * (request.position is not None)} is likely to keep "
                f"the safe limits{' in this context' * len(request.context[:1])}; ask again when "
                "that has changed, or add a design that you know to be safe",
                cause=NO_SAFE_DESIGN,
            )
        else:
            left = (left := ranking.within(Reach.everywhere(space)))[self.is_new(left)]
        if len(missed := reach.held(left)):
            return Proposal(missed[:1])
        if len(left):
            raise _out_of_reach(request)
        note = "no untried design is likely to keep the safe limits" * bool(ranking.safety)
        return Proposal(none, exhausted=True, note=note)


class Guarded(Bayesian):
    search_type = GuardedSearch


def _out_of_reach(request: Request) -> WrongState:
    assert request.reach
    space, setting = request.reach.whole, request.position
    stands = [
        f"{each.name} = {each.to_value(float(setting[column]))!r}"
        for column, each in enumerate(space.parameters)
        if setting is not None and each.max_move and not np.isnan(setting[column])
    ]
    return WrongState(
        f"worker {request.worker!r} stands at {', '.join(stands[:20]) or 'an unknown setting'}, "
        "and no design worth trying is within max_move of that and of what it was handed since. "
        "Tell or fail the trial that it ran last, with the settings really used; or amend the "
        "search space; or set the rig to the baseline by hand, and ask under a new worker's name",
        cause=OUT_OF_REACH,
    )
