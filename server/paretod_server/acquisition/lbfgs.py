"""A few steps of L-BFGS-B that count."""

from collections.abc import Callable

import numpy as np

from paretod_server.arrays import Floats


def minimized(
    function: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    bounds: Floats,
    first_step: float,
    steps: int,
) -> tuple[Floats, float]:
    """Where about `steps` evaluations of a function and its gradient lead, and the value there.

    Within (d, 2) bounds, L-BFGS-B's first step is the gradient itself. Where that is steep it
    lands in a corner and may never recover, so the variables are rescaled to tame that step.
    """
    from scipy.optimize import Bounds, minimize

    low, high = bounds.T
    start = np.clip(start, low, high)
    value, gradient = function(start)
    blocked = np.where(gradient > 0, start <= low, start >= high)
    scale = np.sqrt(first_step / max(np.abs(gradient * ~blocked).max(), 1e-6))

    def rescaled(shift: Floats) -> tuple[float, Floats]:
        moved = (
            function(np.clip(start + scale * shift, low, high))
            if shift.any()
            else (value, gradient)
        )
        return moved[0], scale * moved[1]

    found = minimize(
        rescaled,
        np.zeros(len(start)),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds((low - start) / scale, (high - start) / scale),
        options={"maxfun": steps, "maxiter": steps, "maxls": 8, "ftol": 1e-5},
    )
    return np.clip(start + scale * found.x, low, high), float(found.fun)
