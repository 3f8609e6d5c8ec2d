"""The inner loops of AGE's selection, compiled by Numba: NumPy would write out every difference.

The archive is (m, capacity) scaled float32, so that the loops run along it in vector registers.
For each of its points a, `alpha[0]` and `alpha[1]` are the paper's α₁(a) and α₂(a), and `owner[0]`
and `owner[1]` its p₁(a) and p₂(a), as rows of the members. Ties go to the earlier row.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from paretod_server.arrays import Bools, Floats, Ints

Singles = NDArray[np.float32]
Owners = NDArray[np.int32]

_BLOCK = 512


@njit(cache=True)
def absorb(
    archive: Singles, size: int, members: Singles, rows: Ints, alpha: Singles, owner: Owners
) -> None:
    """Let these rows of the members, in rising order, compete for the first `size` points."""
    gap = np.empty(_BLOCK, np.float32)
    for start in range(0, size, _BLOCK):
        end = min(start + _BLOCK, size)
        first, second = alpha[0, start:end], alpha[1, start:end]
        first_owner, second_owner = owner[0, start:end], owner[1, start:end]
        for row in rows:
            gap[:] = -np.inf
            for j in range(len(archive)):
                value, column = members[row, j], archive[j, start:end]
                for a in range(end - start):
                    difference = value - column[a]
                    gap[a] = difference if difference > gap[a] else gap[a]
            label = np.int32(row)
            for a in range(end - start):
                g, f, s, fo, so = gap[a], first[a], second[a], first_owner[a], second_owner[a]
                second[a] = f if g < f else (g if g < s else s)
                second_owner[a] = fo if g < f else (label if g < s else so)
                first[a] = g if g < f else f
                first_owner[a] = label if g < f else fo


@njit(cache=True)
def refresh(
    archive: Singles, points: Ints, members: Singles, rows: Ints, alpha: Singles, owner: Owners
) -> None:
    """Find these points' best two among these rows, from scratch."""
    block = np.empty((len(archive), len(points)), np.float32)
    for j in range(len(archive)):
        for i, a in enumerate(points):
            block[j, i] = archive[j, a]
    values = np.full((2, len(points)), np.inf, np.float32)
    owners = np.full((2, len(points)), -1, np.int32)
    absorb(block, len(points), members, rows, values, owners)
    for i, a in enumerate(points):
        alpha[0, a], alpha[1, a] = values[0, i], values[1, i]
        owner[0, a], owner[1, a] = owners[0, i], owners[1, i]


@njit(cache=True)
def thin(
    archive: Singles,
    size: int,
    members: Singles,
    keep: int,
    alpha: Singles,
    owner: Owners,
    beta: Floats,
) -> Bools:
    """Algorithm 4, lines 17 to 23: which members stay. `beta` comes in as each member's value
    should it be nobody's best, and is raised to its β.

    Removing a member can only raise α₂, so an outdated one is still a lower bound, and a member's
    points need refreshing only when it is about to be removed.
    """
    alive = np.ones(len(members) + 1, np.bool_)
    alive[-1] = False  # for the owner -1, which is nobody
    head, following = np.full(len(members), -1), np.empty(size, np.int64)
    for a in range(size):
        p = owner[0, a]
        following[a], head[p], beta[p] = head[p], a, max(beta[p], alpha[1, a])
    stale = np.empty(size, np.int64)
    left = len(members)
    while left > keep:
        rows = np.flatnonzero(alive)
        worst = rows[len(rows) - 1 - np.argmin(beta[rows][::-1])]
        count, a = 0, head[worst]
        while a >= 0:
            if not alive[owner[1, a]]:
                stale[count], count = a, count + 1
            a = following[a]
        if count:
            refresh(archive, stale[:count], members, rows, alpha, owner)
            for a in stale[:count]:
                beta[worst] = max(beta[worst], alpha[1, a])
            continue
        alive[worst], left, a = False, left - 1, head[worst]
        while a >= 0:
            after, p = following[a], owner[1, a]
            owner[0, a], owner[1, a], alpha[0, a] = p, -1, alpha[1, a]
            following[a], head[p], beta[p] = head[p], a, max(beta[p], alpha[1, a])
            a = after
    outdated = np.flatnonzero(~alive[owner[1, :size]])
    refresh(archive, outdated, members, np.flatnonzero(alive), alpha, owner)
    for point in outdated:
        beta[owner[0, point]] = max(beta[owner[0, point]], alpha[1, point])
    return alive[:-1]


@njit(cache=True)
def compare(
    archive: Singles, exact: Floats, size: int, points: Singles, exact_points: Floats
) -> tuple[Bools, Bools]:
    """Algorithm 2: which of the archive's points these dominate, and which of these it covers.

    Rounding never reverses an order, so float32 finds the suspects and float64 confirms them.
    """
    beaten, covered = np.zeros(size, np.bool_), np.zeros(len(points), np.bool_)
    sides = np.empty(_BLOCK, np.int32)
    for start in range(0, size, _BLOCK):
        end = min(start + _BLOCK, size)
        for p in range(len(points)):
            if covered[p]:
                continue
            sides[:] = 0
            for j in range(len(archive)):
                value, column = points[p, j], archive[j, start:end]
                for a in range(end - start):
                    sides[a] |= np.int32(value < column[a]) | np.int32(
                        value > column[a]
                    ) << np.int32(1)
                if j % 4 == 3 and sides[: end - start].min() == 3:
                    break
            for a in range(end - start):
                if sides[a] != 3:
                    if np.all(exact[start + a] <= exact_points[p]):
                        covered[p] = True
                    elif np.all(exact_points[p] <= exact[start + a]):
                        beaten[start + a] = True
    return beaten, covered
