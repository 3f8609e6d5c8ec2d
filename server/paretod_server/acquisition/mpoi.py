"""Minimum probability of improvement (Rahat, Everson and Fieldsend 2017, section 3)."""

import numpy as np
from scipy.special import log_ndtr

from paretod_server.acquisition.criterion import Criterion, CriterionInputs, Rating
from paretod_server.arrays import Floats

# The criterion rewards certainty and not size, so with a near-exact model it would creep along the
# front in steps of nothing. This is the root of the noise variance that the authors' code fixes.
LEAST_DEVIATION = 0.01


class Mpoi(Criterion):
    """The chance p of not being dominated by the point of the front most likely to dominate.

    The score is log(-log(1 - p)). It orders designs as p does and is log p for small p, but still
    has a slope where p rounds to 1.
    """

    def rating(self, inputs: CriterionInputs, random: np.random.Generator) -> Rating:
        front = inputs.sample_of_front(random).T
        warped = np.array([warp(row) for warp, row in zip(inputs.warps, front, strict=True)])

        def score(mean: Floats, deviation: Floats) -> Floats:
            deviation = np.hypot(deviation, LEAST_DEVIATION)
            z = (mean[:, None] - warped[:, :, None]) / deviation[:, None]  # eq. 12; (m, p, c)
            log_dominated = log_ndtr(z).sum(axis=0).max(axis=0)  # eqs. 10 and 14
            # Where p underflows, the likeliest way out of domination stands in for it.
            escape = log_ndtr(-z.min(axis=0).max(axis=0))
            return np.where(escape < -600, escape, np.log(np.maximum(-log_dominated, 1e-300)))

        return score
