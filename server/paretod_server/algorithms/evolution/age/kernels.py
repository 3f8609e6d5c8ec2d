"""The inner loops of AGE's selection, compiled by Numba: NumPy would write out every difference.

The archive is (m, capacity) scaled float32, so that the loops run along it in vector registers.
For each of its points a, `alpha[0]` and `alpha[1]` are the paper's α₁(a) and α₂(a), and `owner[0]`
and `owner[1]` its p₁(a) and p₂(a), as rows of the members. Ties go to the earlier row. Work is
skipped a block at a time, so it helps if the points of a block lie close together.
"""

import numpy as np
from numpy.typing import NDArray

from paretod_server.algorithms.compiling import compiled
from paretod_server.arrays import Bools, Floats, Ints

Singles = NDArray[np.float32]
Owners = NDArray[np.int32]

BLOCK = 128
_FIRST_ROWS = 3
_NO_NAN = {"nnan", "nsz"}


@compiled(inline="always")
def _ordered(bits: np.int32) -> np.int32:
    """A float's bits to an integer in the same order, and back. Only integers' extremes are
    found in vector registers."""
    return np.int32(bits ^ ((bits >> np.int32(31)) & np.int32(0x7FFFFFFF)))


@compiled()
def _corners(bits: Owners, start: int, end: int, corners: Owners) -> None:
    """The lowest and highest of each row of float bits, between two columns."""
    for j in range(len(bits)):
        low, high = np.int32(0x7FFFFFFF), np.int32(-0x7FFFFFFF)
        for a in range(np.uint64(start), np.uint64(end)):
            value = _ordered(bits[j, a])
            low, high = min(low, value), max(high, value)
        corners[0, j], corners[1, j] = _ordered(low), _ordered(high)


@compiled(fastmath=_NO_NAN)
def absorb(
    archive: Singles, size: int, members: Singles, rows: Ints, alpha: Singles, owner: Owners
) -> None:
    """Let these rows of the members compete for the first `size` points.

    A member is passed over for a block whose highest corner it misses by more than any α₂ there.
    """
    m, chosen = len(archive), np.ascontiguousarray(members[rows].T)
    gap, bound = np.empty(BLOCK, np.float32), np.empty(len(rows), np.float32)
    corners = np.empty((2, m), np.float32)
    bits, corner_bits = archive.view(np.int32), corners.view(np.int32)
    for start in range(0, size, BLOCK):
        end = min(start + BLOCK, size)
        _corners(bits, start, end, corner_bits)
        bound[:] = -np.inf
        for j in range(m):
            for i in range(len(rows)):
                bound[i] = max(bound[i], chosen[j, i] - corners[1, j])
        # The likeliest go first, and lower the bar for the rest.
        for _ in range(min(_FIRST_ROWS, len(rows))):
            i = int(np.argmin(bound))
            _compete(archive, start, end, members, rows[i], alpha, owner, gap)
            bound[i] = np.inf
        bar = alpha[1, start:end].max()
        for i in range(len(rows)):
            if bound[i] <= bar and bound[i] < np.inf:
                _compete(archive, start, end, members, rows[i], alpha, owner, gap)


@compiled(fastmath=_NO_NAN, inline="always")
def _compete(
    archive: Singles,
    start: int,
    end: int,
    members: Singles,
    row: int,
    alpha: Singles,
    owner: Owners,
    gap: Singles,
) -> None:
    last, count, first = len(archive) - 1, np.uint64(end - start), np.uint64(start)
    # Five objectives a pass stay in registers. The last one fills a short pass.
    for j in range(0, len(archive), 5):
        j1, j2, j3, j4 = min(j + 1, last), min(j + 2, last), min(j + 3, last), min(j + 4, last)
        v0, v1, v2 = members[row, j], members[row, j1], members[row, j2]
        v3, v4 = members[row, j3], members[row, j4]
        for i in range(count):
            a = first + i
            g = max(v0 - archive[j, a], v1 - archive[j1, a], v2 - archive[j2, a])
            g = max(g, v3 - archive[j3, a], v4 - archive[j4, a])
            gap[i] = max(g, gap[i]) if j else g
    label = np.int32(row)
    for i in range(count):
        a = first + i
        g, f, s, fo, so = gap[i], alpha[0, a], alpha[1, a], owner[0, a], owner[1, a]
        best, second = (g < f) | (g == f) & (label < fo), (g < s) | (g == s) & (label < so)
        alpha[0, a], alpha[1, a] = min(g, f), min(max(g, f), s)
        owner[0, a], owner[1, a] = label if best else fo, fo if best else label if second else so


@compiled()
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


@compiled()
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
    count = 0
    for a in range(size):
        stale[count], count = a, count + (not alive[owner[1, a]])
    outdated = stale[:count]
    refresh(archive, outdated, members, np.flatnonzero(alive), alpha, owner)
    for point in outdated:
        beta[owner[0, point]] = max(beta[owner[0, point]], alpha[1, point])
    return alive[:-1]


@compiled()
def compare(
    archive: Singles, exact: Floats, size: int, points: Singles, exact_points: Floats
) -> tuple[Bools, Bools]:
    """Algorithm 2: which of the archive's points these dominate, and which of these it covers.

    Rounding never reverses an order, so float32 finds the suspects and float64 confirms them.
    """
    beaten, covered = np.zeros(size, np.bool_), np.zeros(len(points), np.bool_)
    m, across = len(archive), np.ascontiguousarray(points.T)
    sides, corners = np.empty(BLOCK, np.int32), np.empty((2, m), np.float32)
    bits, corner_bits = archive.view(np.int32), corners.view(np.int32)
    apart = np.empty(len(points), np.int32)
    for start in range(0, size, BLOCK):
        end = min(start + BLOCK, size)
        _corners(bits, start, end, corner_bits)
        apart[:] = 0
        for j in range(m):
            for p in range(len(points)):
                apart[p] |= _sides(across[j, p], corners[0, j], corners[1, j])
        for p in range(len(points)):
            if covered[p] or apart[p] == 3:
                continue
            sides[:] = 0
            for j in range(m):
                value = points[p, j]
                for i in range(np.uint64(end - start)):
                    other = archive[j, np.uint64(start) + i]
                    sides[i] |= _sides(value, other, other)
            common = np.int32(3)
            for i in range(end - start):
                common &= sides[i]
            for a in range(start, end if common != 3 else start):
                if sides[a - start] != 3:
                    above = below = False
                    for j in range(m):
                        above |= exact_points[p, j] > exact[a, j]
                        below |= exact_points[p, j] < exact[a, j]
                    covered[p] |= not below
                    beaten[a] |= below and not above
    return beaten, covered


@compiled(inline="always")
def _sides(value: np.float32, low: np.float32, high: np.float32) -> np.int32:
    return np.int32(np.int32(value < low) | np.int32(value > high) << np.int32(1))
