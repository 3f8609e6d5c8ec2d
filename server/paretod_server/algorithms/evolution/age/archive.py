"""The non-dominated points seen so far, and how well the population approximates each."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from paretod_server.algorithms.evolution.age import kernels
from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.pareto.ranking import nondominated

_AT_ONCE = 500


@dataclass(frozen=True, eq=False)
class Frame:
    """Approximation is measured on (value - offset) / scale."""

    offset: Floats
    scale: Floats

    def apply(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.clip((values - self.offset) / self.scale, -1e30, 1e30)


class Archive:
    """It depends on which points were inserted, and not on their order, so it can be rebuilt.

    With a grid, a point stands for its cell's best corner, so each cell is held at most once.
    """

    def __init__(self, frame: Frame, epsilon: float) -> None:
        self._frame, self._epsilon = frame, epsilon
        self._used = self._untidy = 0  # places in all, and those filled since the last tidying
        self._settled = 0  # how many members the approximations take into account
        m = len(frame.offset)
        self._exact = np.zeros((0, m))
        self._scaled = np.zeros((m, 0), dtype=np.float32)
        self._alpha = np.zeros((2, 0), dtype=np.float32)
        self._owner = np.zeros((2, 0), dtype=np.int32)
        self._copy = np.zeros((1, 0), dtype=bool)  # the place only repeats a neighbour

    @property
    def size(self) -> int:
        return self._used - int(np.count_nonzero(self._copy[0, : self._used]))

    @property
    def approximation(self) -> float:
        """α of the members that the last selection kept."""
        return float(self._alpha[0, : self._used].max())

    def insert(self, values: Floats) -> None:
        if self._epsilon:
            values = np.floor(self._frame.apply(values) / self._epsilon) * self._epsilon
        for start in range(0, len(values), _AT_ONCE):
            batch = np.unique(values[start : start + _AT_ONCE] + 0.0, axis=0)
            batch = batch[nondominated(batch)]
            scaled = (batch if self._epsilon else self._frame.apply(batch)).astype(np.float32)
            beaten, covered = kernels.compare(self._scaled, self._exact, self._used, scaled, batch)
            self._remove(beaten)
            self._append(batch[~covered], scaled[~covered])
            if self._untidy > max(self._used // 12, kernels.BLOCK):
                self._tidy()

    def reframe(self, frame: Frame) -> None:
        """Measure in other units. Only without a grid, whose cells would no longer fit."""
        self._frame, self._settled = frame, 0
        self._scaled[:, : self._used] = frame.apply(self._exact[: self._used]).T
        self._owner[:] = -1

    def select(self, members: Floats, keep: int, merit: Floats) -> tuple[Bools, Floats]:
        """Which members stay, and their β. Those that the last call kept come first, in order.

        Members that are nobody's best go first, the lowest `merit` (from 0 to 1) before the rest.
        """
        scaled, rows = self._frame.apply(members).astype(np.float32), np.arange(len(members))
        tables = self._alpha, self._owner
        new = np.flatnonzero(self._owner[0, : self._used] < 0)
        kernels.refresh(self._scaled, new, scaled, rows[: self._settled], *tables)
        kernels.absorb(self._scaled, self._used, scaled, rows[self._settled :], *tables)
        beta = (merit - 2) * 1e40
        stays = kernels.thin(self._scaled, self._used, scaled, keep, *tables, beta)
        renumbered = np.append(np.cumsum(stays) - 1, -1).astype(np.int32)
        self._owner[:, : self._used] = renumbered.take(self._owner[:, : self._used])
        self._settled = int(stays.sum())
        return stays, beta

    @property
    def _tables(self) -> tuple[Any, ...]:
        return self._exact.T, self._scaled, self._alpha, self._owner, self._copy

    def _remove(self, beaten: Bools) -> None:
        """A neighbour's copy fills each hole, which changes no α or β and keeps blocks compact."""
        holes, others = np.flatnonzero(beaten), np.flatnonzero(~beaten)
        if not len(others):
            self._used = 0
            return
        sources = others[np.minimum(others.searchsorted(holes), len(others) - 1)]
        for table in self._tables:
            table[:, holes] = table[:, sources]
        self._copy[0, holes] = True
        self._untidy += len(holes)

    def _append(self, exact: Floats, scaled: kernels.Singles) -> None:
        places = slice(self._used, self._used + len(exact))
        if places.stop > len(self._exact):
            exact_before, *rest = (np.pad(t, ((0, 0), (0, places.stop))) for t in self._tables)
            self._exact = np.ascontiguousarray(exact_before.T)
            self._scaled, self._alpha, self._owner, self._copy = map(np.ascontiguousarray, rest)
        self._exact[places], self._scaled[:, places] = exact, scaled.T
        self._owner[:, places], self._copy[0, places] = -1, False
        self._used, self._untidy = places.stop, self._untidy + len(exact)

    def _tidy(self) -> None:
        """Drop the copies, and put the points in the order of a k-d tree's leaves."""
        order = self._leaves(np.flatnonzero(~self._copy[0, : self._used]))
        for table in self._tables:
            table[:, : len(order)] = table[:, order]
        self._used, self._untidy = len(order), 0

    def _leaves(self, places: Ints) -> Ints:
        if len(places) <= kernels.BLOCK:
            return places
        sample = self._scaled[:, places[:: len(places) // 32]]
        values = self._scaled[np.argmax(sample.max(axis=1) - sample.min(axis=1))].take(places)
        half = -(-len(places) // (2 * kernels.BLOCK)) * kernels.BLOCK
        places = places[values.argpartition(half)]
        return np.concatenate([self._leaves(places[:half]), self._leaves(places[half:])])
