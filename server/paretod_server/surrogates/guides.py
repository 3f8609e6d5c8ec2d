"""Which source guides each output's model, and when that is judged again."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from paretod_server.arrays import Floats, Ints
from paretod_server.observations import ELSEWHERE
from paretod_server.surrogates.gp.model import Model, Tuning
from paretod_server.surrogates.gp.whole import GlobalTrainer
from paretod_server.surrogates.sources import FEWEST, Guided, Source
from paretod_server.surrogates.training_data import TrainingData
from paretod_server.task import Task

# The logarithm of the odds that a source needs. Less would trust chance, and more waste results.
# A cheaper level of the same simulator is likelier to be like ours in the first place.
_PROOF, _LEVELS_PROOF = 3.0, 0.5
_MOST_SUPPORT = 2.5
# A review fits a model for each source and output. So one comes after each of the first results,
# and later only as our results or theirs grow.
_EARLY, _REVIEW_GROWTH = 3, 1.45


@dataclass
class Review:
    sources: list[int] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)  # of our own results, and then of theirs
    # A source, an output, and the logarithm of the odds that the source makes our results likelier
    # by; 0 if that is no proof. Those that could not be judged are absent.
    gains: list[tuple[int, int, float]] = field(default_factory=list)

    def holds_for(self, sources: list[int], sizes: list[int]) -> bool:
        return sources == self.sources and all(
            then <= now <= max(_REVIEW_GROWTH * (then - _EARLY), then)
            for then, now in zip(self.sizes, sizes, strict=True)
        )


class Guides:
    def __init__(self, task: Task, tunings: dict[str, Tuning]) -> None:
        self._task, self._tunings, self.review = task, tunings, Review()
        self._sources: dict[tuple[int, int], tuple[bytes, Source | None]] = {}

    def update(self, trainer: GlobalTrainer, data: TrainingData, rows: Ints) -> None:
        """Judge the sources again, if they or our own results have changed enough."""
        numbers = sorted(data.sources)
        sizes = [len(data.points), *(len(data.sources[number].points) for number in numbers)]
        if not numbers or self.review.holds_for(numbers, sizes):
            return
        found = defaultdict[int, dict[int, float]](dict)
        for j in data.measured(self._task):
            output, tuning = data.output(j, rows), self._tunings[f"output {j}"]
            if output.known.sum() < FEWEST or not (plain := trainer.model(output, tuning)):
                continue
            unaided = trainer.only(output.known).evidence(plain, output[output.known])
            for number in data.sources:
                if fitted := self._guided(trainer, data, rows, j, number):
                    found[number][j] = fitted[0].evidence - unaided
        gains = [
            (number, j, gain)
            for number, each in found.items()
            for j, gain in zip(
                each, _proven(np.array(list(each.values())), number >= 0).tolist(), strict=True
            )
        ]
        self.review = Review(numbers, sizes, gains)

    def model(self, trainer: GlobalTrainer, data: TrainingData, rows: Ints, j: int) -> Model | None:
        """Guided by the source that has proved most useful for this output, if any has."""
        proven = [
            (gain, number) for number, column, gain in self.review.gains if column == j and gain
        ]
        fitted = self._guided(trainer, data, rows, j, max(proven)[1]) if proven else None
        return fitted[0].by(fitted[1]) if fitted else None

    def _guided(
        self, trainer: GlobalTrainer, data: TrainingData, rows: Ints, j: int, number: int
    ) -> tuple[Guided, Source] | None:
        output = data.output(j, rows)
        if not output.varies or not (source := self._source(number, data.sources[number], j)):
            return None
        known, tuning = output.known, self._tunings[f"output {j} by {number}"]
        expected = source.expects(data.candidates(rows[known], self._task))
        extremes = source.low, source.high
        return Guided.fitted(trainer.only(known), output[known], expected, extremes, tuning), source

    def _source(self, number: int, data: TrainingData, j: int) -> Source | None:
        """It draws none of the study's random numbers, so a useless source changes no design."""
        key = data.trials.tobytes() + data.outputs[:, j].tobytes()
        if self._sources.get((number, j), (None,))[0] != key:
            rows, source = data.modelled(np.random.default_rng(0)), None
            if len(rows):
                at, tuning = (
                    data.candidates(rows, self._task),
                    self._tunings[f"output {j} of {number}"],
                )
                # Results from elsewhere may be noisy, or have had parameters that ours lack.
                trainer = GlobalTrainer(
                    at.basis, len(data.points), self._task.noisy, scattered=number <= ELSEWHERE
                )
                source = Source.fitted(trainer, at, data.output(j, rows), tuning)
            self._sources[number, j] = key, source
        return self._sources[number, j][1]


def _proven(gains: Floats, level: bool) -> Floats:
    """Those of a source's log odds, one for each output, that are proof; the others become 0. A
    source that is like ours in one output is likely to be so in another, which counts too."""
    others = (gains.sum() - gains) / max(len(gains) - 1, 1)
    support = others.clip(-_MOST_SUPPORT, _MOST_SUPPORT)
    return np.where(
        gains + support > (_LEVELS_PROOF if level else _PROOF), np.maximum(gains, 0.1), 0
    )
