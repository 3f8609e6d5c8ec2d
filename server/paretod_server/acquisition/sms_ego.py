"""SMS-EGO (Ponweiser et al. 2008; Wagner et al. 2010), as Rahat et al. ran it."""

import numpy as np
from scipy.special import ndtri

from paretod_server.acquisition.criterion import Criterion, CriterionInputs, Rating
from paretod_server.acquisition.improvement import ExactImprovement, improvement
from paretod_server.arrays import Floats
from paretod_server.surrogates.gp.warping import Warp

_LOG_NO_GAIN = -60.0  # below the logarithm of any gain that matters


class SmsEgo(Criterion):
    """The hypervolume that an optimistic prediction would add, or a penalty if it is dominated.

    Objectives are scaled by their observed ranges.
    """

    # The cliff between gain and penalty would otherwise outweigh all but certain infeasibility.
    feasibility_power = 20

    def rating(self, inputs: CriterionInputs, random: np.random.Generator) -> Rating:
        m, low, span = len(inputs.warps), inputs.observed.min(axis=0), np.ptp(inputs.observed, 0)
        optimism = -ndtri(0.5 * 0.5 ** (1 / m))
        front, rivals = (
            (inputs.front - low) / span,
            (inputs.sample_of_front(random) - low) / span,
        )
        epsilon = np.ptp(front, axis=0) / (len(front) + (1 - 2.0**-m) * inputs.remaining)
        reference = (inputs.reference - low) / span
        reference = np.where(np.isnan(reference), front.max(axis=0) + 1, reference)
        # The improvement of a prediction with no spread is the plain gain. The sampled form needs
        # a little spread, to see between its nodes.
        log_gain = improvement(front, np.full(m, -np.inf), reference, [Warp(0, 1)] * m, random)
        spread = 1e-9 if isinstance(log_gain, ExactImprovement) else 0.02

        def rating(mean: Floats, deviation: Floats) -> Floats:
            hopes = zip(inputs.warps, mean - optimism * deviation, strict=True)
            hope = (np.array([w.inverse(row) for w, row in hopes]) - low[:, None]) / span[:, None]
            behind = hope[:, None] - rivals.T[:, :, None]  # (m, p, c)
            dominated = np.all(behind >= -epsilon[:, None, None], axis=0)
            # log(1 + penalty), which orders designs as the penalty does.
            penalty = np.max(np.log1p(np.maximum(behind, 0)).sum(axis=0) * dominated, axis=0)
            gain = np.maximum(log_gain(hope, np.full_like(hope, spread)), _LOG_NO_GAIN)
            # Beyond the reference there is neither gain nor penalty, so lead back towards it.
            beyond = np.log1p(np.maximum(hope - reference[:, None], 0)).sum(axis=0)
            return np.where(penalty > 0, _LOG_NO_GAIN - penalty, gain) - beyond

        return rating
