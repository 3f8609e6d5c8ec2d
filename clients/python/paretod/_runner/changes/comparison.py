"""Whether a design gives what it gave before, as far as noise and its context let that be seen."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, pvariance
from typing import NamedTuple

from paretod._records import Trial

Values = Mapping[str, float]

# Of a value, and of an output's range in the study: what sums taken in another order may do.
_ROUNDING, _ROUNDING_OF_RANGE = 1e-6, 1e-4
_MODEL_ERROR = 0.02  # of a range, beyond a model's own deviation
_LEAST_DEGREES, _DEGREES_OF_ERRORS = 3, 30  # of freedom: to know the noise; and of told errors


class Verdict(NamedTuple):
    differs: bool
    evidence: str


class Expected(NamedTuple):
    """What models expect of the design, now and in the context of its repeat."""

    mean: Values
    deviation: Values


@dataclass(frozen=True)
class Comparison:
    """Of the repeats of `trial`, by those `names` that it has. `trials` are all of its level."""

    trial: Trial
    trials: Sequence[Trial]
    names: Sequence[str]

    def moved(self, values: Values) -> list[str]:
        """The outputs that have changed by more than rounding."""
        old = self.trial.values or {}
        return [
            name
            for name in values
            if name in old and abs(values[name] - old[name]) > self._rounding(name)
        ]

    def exactly(self, values: Values) -> Verdict:
        moved = self.moved(values)
        deciding = [name for name in moved if name in self.names]
        if deciding or not moved:
            said = self._changes(deciding, self.trial.values or {}, values)
            return Verdict(bool(deciding), said or "every output is as it was")
        said = self._changes(moved, self.trial.values or {}, values)
        return Verdict(False, f"only what is recorded has changed: {said}")

    @property
    def knows_noise(self) -> bool:
        return all(self._noise(name, [])[1] >= _LEAST_DEGREES for name in self.names)

    def roughly(
        self, repeats: Sequence[Values], noisy: bool, expected: Sequence[Expected]
    ) -> Verdict:
        """Against what is `expected` of each repeat, or without that against earlier results."""
        old, new, margins = {}, {}, {}
        for name in (name for name in self.names if all(name in each.mean for each in expected)):
            earlier = self._samples(name)[self.trial.design_id, repr(self.trial.context)]
            means = [each.mean[name] for each in expected] or [fmean(earlier)] * len(repeats)
            gaps = _gaps([each[name] for each in repeats], means)
            variance, degrees = self._noise(name, gaps) if noisy else (0, _DEGREES_OF_ERRORS)
            old[name], new[name] = fmean(means), fmean(each[name] for each in repeats)
            share = 1 / len(repeats) + (0 if expected else 1 / len(earlier))
            noise = _reach(degrees) * math.sqrt(variance * share)
            deviation = max((each.deviation[name] for each in expected), default=0)
            least = _MODEL_ERROR * self._range(name) if expected else self._rounding(name)
            margins[name] = math.hypot(noise, _reach(_DEGREES_OF_ERRORS) * deviation) + least
        if not margins:
            return Verdict(True, "no model says what to expect, so nothing shows it to be the same")
        if moved := [name for name in margins if abs(new[name] - old[name]) > margins[name]]:
            cause = "the models allow for" if expected else "noise explains"
            return Verdict(True, f"{self._changes(moved, old, new)}, which is more than {cause}")
        hidden = ", ".join(f"{margin:.2g} in {name}" for name, margin in margins.items())
        said = self._changes(list(margins), old, new)
        return Verdict(False, f"{said}. That is thin evidence: it could hide a change of {hidden}")

    def _noise(self, name: str, repeats: list[float]) -> tuple[float, int]:
        """Its variance and the degrees of freedom, from the repeats of all designs."""
        groups = [*self._samples(name).values(), repeats]
        squares = sum((x - mean) ** 2 for g in groups if g for mean in [fmean(g)] for x in g)
        degrees = sum(len(group) - 1 for group in groups if group)
        variance = squares / max(degrees, 1)
        if name in self.trial.errors:
            return max(variance, self.trial.errors[name] ** 2), max(degrees, _DEGREES_OF_ERRORS)
        return variance, degrees

    def _samples(self, name: str) -> dict[tuple[int, str], list[float]]:
        samples = defaultdict(list)
        for trial in self.trials:
            if trial.values and name in trial.values:
                samples[trial.design_id, repr(trial.context)].append(trial.values[name])
        return samples

    def _range(self, name: str) -> float:
        values = [value for group in self._samples(name).values() for value in group]
        return max(values) - min(values)

    def _rounding(self, name: str) -> float:
        size, span = abs((self.trial.values or {})[name]), self._range(name)
        return max(min(_ROUNDING * size, _ROUNDING_OF_RANGE * span or math.inf), 1e-12 * span)

    @staticmethod
    def _changes(names: Sequence[str], old: Values, new: Values) -> str:
        return ", ".join(f"{name} goes from {old[name]:.7g} to {new[name]:.7g}" for name in names)


def disproof(trials: Sequence[Trial], names: Sequence[str]) -> str:
    """In a study without noise, what shows that two of its versions give different results."""
    first: dict[tuple[int, str | None, str], Trial] = {}
    for trial in (trial for trial in trials if trial.fingerprint and not trial.source):
        earlier = first.setdefault((trial.design_id, trial.fidelity, repr(trial.context)), trial)
        if earlier.fingerprint != trial.fingerprint and earlier.values != trial.values:
            differs, evidence = Comparison(earlier, trials, names).exactly(trial.values or {})
            if differs:
                return f"from trial {earlier.id} to trial {trial.id}, of one design, {evidence}"
    return ""


def _gaps(values: list[float], means: list[float]) -> list[float]:
    """What scatters with noise alone. Each repeat may have met another context, and an edit may
    have shifted or scaled the effect of that."""
    factors = 1, fmean(values) / fmean(means) if fmean(means) else 1
    pairs = list(zip(values, means, strict=True))
    return min(
        ([value - factor * mean for value, mean in pairs] for factor in factors), key=pvariance
    )


def _reach(degrees: int) -> float:
    """Nearly Student's t at 0.2%, two-sided."""
    return 3 + 20 / degrees
