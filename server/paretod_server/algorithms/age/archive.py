"""The non-dominated points seen so far, and how well the population approximates each."""

from dataclasses import dataclass

import numpy as np

from paretod_server.algorithms.age import kernels
from paretod_server.arrays import Bools, Floats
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
        self.size, self._frame, self._epsilon = 0, frame, epsilon
        self._settled = 0  # how many members the approximations take into account
        m = len(frame.offset)
        self._exact = np.zeros((0, m))
        self._scaled = np.zeros((m, 0), dtype=np.float32)
        self._alpha = np.zeros((2, 0), dtype=np.float32)
        self._owner = np.zeros((2, 0), dtype=np.int32)

    @property
    def approximation(self) -> float:
        """α of the members that the last selection kept."""
        return float(self._alpha[0, : self.size].max())

    def insert(self, values: Floats) -> None:
        if self._epsilon:
            values = np.floor(self._frame.apply(values) / self._epsilon) * self._epsilon
        for start in range(0, len(values), _AT_ONCE):
            batch = np.unique(values[start : start + _AT_ONCE] + 0.0, axis=0)
            batch = batch[nondominated(batch)]
            scaled = (batch if self._epsilon else self._frame.apply(batch)).astype(np.float32)
            beaten, covered = kernels.compare(self._scaled, self._exact, self.size, scaled, batch)
            self._remove(beaten)
            self._append(batch[~covered], scaled[~covered])

    def reframe(self, frame: Frame) -> None:
        """Measure in other units. Only without a grid, whose cells would no longer fit."""
        self._frame, self._settled = frame, 0
        self._scaled[:, : self.size] = frame.apply(self._exact[: self.size]).T
        self._owner[:] = -1

    def select(self, members: Floats, keep: int, merit: Floats) -> tuple[Bools, Floats]:
        """Which members stay, and their β. Those that the last call kept come first, in order.

        Members that are nobody's best go first, the lowest `merit` (from 0 to 1) before the rest.
        """
        scaled, rows = self._frame.apply(members).astype(np.float32), np.arange(len(members))
        tables = self._alpha, self._owner
        new = np.flatnonzero(self._owner[0, : self.size] < 0)
        kernels.refresh(self._scaled, new, scaled, rows[: self._settled], *tables)
        kernels.absorb(self._scaled, self.size, scaled, rows[self._settled :], *tables)
        beta = (merit - 2) * 1e40
        stays = kernels.thin(self._scaled, self.size, scaled, keep, *tables, beta)
        renumbered = np.append(np.cumsum(stays) - 1, -1).astype(np.int32)
        self._owner[:, : self.size] = renumbered[self._owner[:, : self.size]]
        self._settled = int(stays.sum())
        return stays, beta

    def _remove(self, beaten: Bools) -> None:
        """The last points fill the holes."""
        size = self.size - int(beaten.sum())
        holes, movers = np.flatnonzero(beaten[:size]), size + np.flatnonzero(~beaten[size:])
        for table in (self._exact.T, self._scaled, self._alpha, self._owner):
            table[:, holes] = table[:, movers]
        self.size = size

    def _append(self, exact: Floats, scaled: kernels.Singles) -> None:
        places = slice(self.size, self.size + len(exact))
        if places.stop > len(self._exact):
            wider = (0, 0), (0, places.stop)
            self._exact = np.pad(self._exact, wider[::-1])
            self._scaled = np.ascontiguousarray(np.pad(self._scaled, wider))
            self._alpha = np.ascontiguousarray(np.pad(self._alpha, wider))
            self._owner = np.ascontiguousarray(np.pad(self._owner, wider))
        self._exact[places], self._scaled[:, places], self._owner[:, places] = exact, scaled.T, -1
        self.size = places.stop
