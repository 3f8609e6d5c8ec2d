"""Mock rigs, each with knobs from 0 to 1, two objectives, and a load that has a limit."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from benchmarks.problems.problem import Problem
from paretod_server.arrays import Floats

_STEEPNESS = 6  # a steep limit is broken twentyfold by a load half as far again past it


@dataclass(frozen=True, eq=False)
class Rig:
    name: str
    behaviour: Callable[..., tuple[Floats, Floats, Floats]]  # of the knobs: objectives and load
    baseline: tuple[float, ...]
    limit: float  # which cuts off part of the front

    @cache  # noqa: B019, since the rigs live as long as the program
    def problem(self, steep: bool = False) -> Problem:
        """Its constraint is -1 at the baseline, and 0 on the limit."""
        start, ones = self.behaviour(*np.array(self.baseline))[2], np.ones(len(self.baseline))

        def evaluate(rows: Floats) -> Floats:
            *objectives, load = self.behaviour(*rows.T)
            share = (load - start) / (self.limit - start)
            share = np.expm1(_STEEPNESS * share) / np.expm1(_STEEPNESS) if steep else share
            return np.column_stack([*objectives, share - 1])

        return Problem(self.name, 0 * ones, ones, 2, evaluate, constraints=1)

    def catalogue(self, size: int, seed: int) -> tuple[dict[str, dict[str, Any]], Floats]:
        """Parts by name, and their (size, 2) objectives. Each knob is a descriptor, and every other
        one rises by ratios. A part's maker matters too, and so does 1% that nothing describes."""
        random = np.random.default_rng(seed)
        knobs, makers = random.random((size, len(self.baseline))), random.integers(4, size=size)
        outputs = self.problem().evaluate(knobs)[:, :2]
        spread = outputs.std(axis=0)
        outputs += spread * (
            0.1 * random.normal(size=(4, 2))[makers] + 0.01 * random.normal(size=(size, 2))
        )
        numbers = np.where(np.arange(knobs.shape[1]) % 2, 10 ** (2 * knobs), 20 + 60 * knobs)
        parts = {
            f"part {row}": {f"d{i}": x for i, x in enumerate(own)} | {"maker": "ABCD"[makers[row]]}
            for row, own in enumerate(numbers.tolist())
        }
        return parts, outputs


def _pump(speed: Floats, trim: Floats, throttle: Floats) -> tuple[Floats, Floats, Floats]:
    """Less flow, and more power; the bearing's vibration."""
    tip = (0.4 + 0.6 * speed) * (0.75 + 0.25 * trim)
    flow = tip * np.sqrt(0.15 + 0.85 * throttle)
    efficiency = 0.8 - 1.5 * (flow / tip - 0.8) ** 2 - 0.3 * (trim - 0.7) ** 2
    return (
        -flow,
        tip**2 * flow / efficiency,
        (0.4 + 0.6 * speed) ** 2 * (1 + 2 * (throttle - 0.5) ** 2),
    )


def _engine(
    spark: Floats, egr: Floats, boost: Floats, rail: Floats
) -> tuple[Floats, Floats, Floats]:
    """Fuel, and nitrogen oxides; the peak pressure."""
    late = spark - 0.65 - 0.25 * egr
    fuel = 210 + 60 * late**2 + 18 * egr**2 - 14 * np.tanh(2 * boost) + 25 * (rail - 0.6) ** 2
    oxides = np.exp(1.2 * spark - 1.6 * egr + 0.4 * boost + 0.3 * rail)
    return fuel, oxides, 90 + 45 * spark * (1 + 0.6 * boost) + 30 * boost - 10 * egr + 6 * rail


def _beam_line(*magnets: Floats) -> tuple[Floats, Floats, Floats]:
    """The beam's width and height behind five thin lenses; the losses where it is widest."""
    sizes, losses = [], 0 * magnets[0]
    for plane in (1, -1):
        xx, xa, aa = 1 + 0 * losses, 0 * losses, 0.02 + 0 * losses
        for place, magnet in enumerate(magnets):
            kick = -plane * (-1) ** place * 0.4 * magnet
            xa, aa = xa + kick * xx, aa + 2 * kick * xa + kick**2 * xx
            xx, xa = xx + 2 * xa + aa, xa + aa
            losses = losses + xx**2
        sizes.append(np.sqrt(xx))
    return sizes[0], sizes[1], np.sqrt(losses)


def _laser_cutter(
    power: Floats, feed: Floats, focus: Floats, gas: Floats, duty: Floats, gap: Floats
) -> tuple[Floats, Floats, Floats]:
    """The time of a cut, and its roughness; the heat of the lens."""
    beam, speed = (0.3 + power) * (0.5 + 0.5 * duty), 0.3 + feed
    dose = beam * np.exp(-3 * (focus - 0.55) ** 2) / speed
    rough = 1 + 4 * np.log(dose / 1.1) ** 2 + 1.5 * speed + 3 * (gas - 0.3 - 0.4 * feed) ** 2
    rough += 2 * (gap - 0.35) ** 2 + (duty - 0.6) ** 2
    return 1 / speed, np.log(rough), 25 + 60 * beam * (1.3 - 0.4 * gas - 0.3 * gap)


RIGS = {
    rig.name: rig
    for rig in (
        Rig("pump", _pump, (0.2, 0.3, 0.4), 0.8),
        Rig("engine", _engine, (0.2, 0.3, 0.2, 0.3), 135),
        Rig("beam line", _beam_line, (0.1, 0.1, 0.1, 0.1, 0.1), 4.5),
        Rig("laser cutter", _laser_cutter, (0.2, 0.15, 0.4, 0.5, 0.4, 0.6), 62),
    )
}
