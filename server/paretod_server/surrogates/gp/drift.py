"""How far an earlier value may lie from what the same design would give now.

That is an error which values of a like age share. So it adds to the training points' covariance
alone, and a process predicts for now. It is a course in time, times a shape over the designs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from paretod_server.arrays import Floats

# The prior of the variances. The courses: steady, a random walk, and one sudden step. The shapes:
# an offset, a tilt, and the kernel's own Matérn part.
PRIOR = [*[(0.02, 3, 1e-5, 100)] * 3, (1, 1.5, 1e-3, 100), (1, 1.5, 1e-3, 100), (0.3, 2, 1e-4, 10)]
SIZE = len(PRIOR)
SUDDEN = np.log([0.003, 0.003, 0.2, 1, 1, 0.1])  # where the fit of a step starts


@dataclass(frozen=True, eq=False)
class Clock:
    ages: Floats  # (n,) from 0 for now to 1
    step: float  # the values that are older than this came before the step

    @cached_property
    def courses(self) -> Floats:
        """(3, n, n)."""
        ages, before = self.ages, self.ages > self.step
        walk = np.minimum.outer(ages, ages)
        bending = walk**2 * (3 * np.maximum.outer(ages, ages) - walk) / 2
        return np.array([np.outer(ages, ages) + bending, walk, np.outer(before, before)])


class Drift:
    def __init__(self, clock: Clock, hyperparameters: Floats, features: Floats, matern: Floats):
        self._clock, self._variances = clock, np.exp(hyperparameters)
        self._tilt, self._matern = features @ features.T, matern
        offset, tilt, rough = self._variances[3:]
        self._course = np.tensordot(self._variances[:3], clock.courses, 1)
        self._shape = offset + tilt * self._tilt + rough * matern
        self.covariance = self._course * self._shape

    def slopes(self, by_covariance: Floats) -> tuple[Floats, Floats]:
        """Of a function whose (n, n) slopes by the covariance are given: by the hyperparameters,
        and by the Matérn part."""
        by_course, by_shape = by_covariance * self._shape, by_covariance * self._course
        courses = np.tensordot(self._clock.courses, by_course, 2)
        shapes = [by_shape.sum(), np.vdot(by_shape, self._tilt), np.vdot(by_shape, self._matern)]
        return self._variances * np.append(courses, shapes), self._variances[-1] * by_shape
