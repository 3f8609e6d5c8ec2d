"""Expectations under a standard normal Z, accurate far into the tail."""

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

from paretod_server.arrays import Floats

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


def shortfall(z: Floats) -> Floats:
    """E max(z - Z, 0) = z Φ(z) + φ(z). It stays at about 1e-301 below z = -37."""
    z = np.maximum(z, -37)  # also keeps clear of subnormal numbers, which are slow
    return z * ndtr(z) + np.exp(-0.5 * z * z - _LOG_ROOT_TWO_PI)


def log_shortfall(z: Floats) -> Floats:
    """The logarithm of `shortfall`, for any z."""
    depth = np.clip(-z, 5, 1e4)
    ratio = 1 - depth * np.sqrt(np.pi / 2) * erfcx(depth / np.sqrt(2))  # shortfall / φ
    tail = np.log(ratio) - 0.5 * z * z - _LOG_ROOT_TWO_PI
    return np.where(z < -5, tail, np.log(shortfall(np.maximum(z, -5))))


def log_folded_shortfall(best: Floats, mean: Floats, deviation: Floats) -> Floats:
    """log E max(best - |Y|, 0), for a normal Y whose mean is not negative."""
    best = np.maximum(best, 1e-12)
    near, middle, far = (log_shortfall((edge - mean) / deviation) for edge in (best, 0, -best))
    rest = 1 - 2 * np.exp(np.minimum(middle - near, 0)) + np.exp(np.minimum(far - near, 0))
    # Where those three cancel, the density is all but flat between -best and best.
    flat = 2 * np.log(best / deviation) - 0.5 * (mean / deviation) ** 2 - _LOG_ROOT_TWO_PI
    return np.log(deviation) + np.where(rest > 1e-8, near + np.log(np.maximum(rest, 1e-8)), flat)


def log_between(lower: Floats, upper: Floats) -> Floats:
    """log P(lower < Z < upper). One bound may be infinite."""
    # Mirrored so that both lie in the left tail, where log_ndtr keeps its precision.
    mirror = lower > -upper
    near = log_ndtr(np.where(mirror, -lower, upper))
    far = log_ndtr(np.where(mirror, -upper, lower))
    return near + np.log(np.maximum(-np.expm1(far - near), 1e-12))
