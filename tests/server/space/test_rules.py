"""Input constraints that are not linear, checked in plain Python arithmetic."""

import math

import numpy as np
import pytest

from paretod_server.errors import Invalid
from paretod_server.space.parameters import Categorical, Numeric, Ordered
from paretod_server.space.sampling import check_not_empty, latin_hypercube, random_points
from paretod_server.space.space import Space

STOCK = (3, 4, 5, 6, 8, 10, 12, 16, 20, 24)
TEN = "abcdefghij"


def reals(names, low=0, high=1, **options):
    return [Numeric(name, low, high, **options) for name in names]


# The parameters, the constraints, the same in Python, and a width that the values of `a` cover.
REGIONS = {
    "ring": (
        reals("ab", -2, 2),
        ["0.99999 <= a^2 + b^2 <= 1.00001"],
        lambda a, b: 0.99999 <= a**2 + b**2 <= 1.00001,
        1.8,
    ),
    "hyperbola": (
        reals("ab", 0.1, 10),
        ["0.999 <= a * b <= 1.001"],
        lambda a, b: 0.999 <= a * b <= 1.001,
        5,
    ),
    "ball": (
        reals(TEN),
        [" + ".join(f"({name} - 0.3)^2" for name in TEN) + " < 0.01^2"],
        lambda **p: sum((value - 0.3) ** 2 for value in p.values()) < 0.01**2,
        0.005,
    ),
    "far from zero": (
        reals("ab", 1e6, 1e6 + 1),
        ["(a - 1000000.5)^2 + (b - 1000000.5)^2 <= 1e-6"],
        lambda a, b: (a - 1000000.5) ** 2 + (b - 1000000.5) ** 2 <= 1e-6,
        0.001,
    ),
    "logarithmic": (
        reals("ab", 1e-9, 1e3, log=True),
        ["1e-12 <= a * b <= 1.001e-12"],
        lambda a, b: 1e-12 <= a * b <= 1.001e-12,
        1e-5,
    ),
    "integer": (
        [Numeric("a", 1, 40, integer=True), Numeric("b", 0, 5)],
        ["9.999 <= a * b^2 <= 10"],
        lambda a, b: 9.999 <= a * b**2 <= 10,
        25,
    ),
    "integers alone": (
        reals("abcd", 1, 60, integer=True),
        ["a * b - c * d == 1"],
        lambda a, b, c, d: a * b - c * d == 1,
        30,
    ),
    "stock": (
        [Ordered("a", STOCK), Numeric("b", 0, 4), Ordered("c", (2.0,))],
        ["abs(a * b * c - 20) <= 0.001"],
        lambda a, b, c: a in STOCK and abs(a * b * c - 20) <= 0.001,
        15,
    ),
    "stock in an equality": (
        [Ordered("a", STOCK), *reals("bc", 1e6, 1e6 + 30)],
        ["b - c == a"],
        lambda a, b, c: abs(b - c - a) < 1e-6,
        12,
    ),
    "across the seam": (
        [Numeric("a", 0, 360, periodic=True), Numeric("b", 0, 1)],
        ["cos(a * pi / 180) >= 0.9999 + b"],
        lambda a, b: a < 360 and math.cos(a * math.pi / 180) >= 0.9999 + b,
        358,
    ),
    "beside the seam": (
        [Numeric("a", 0, 360, periodic=True), Numeric("b", 1, 2)],
        ["a * b <= 0.01"],
        lambda a, b: a * b <= 0.01,
        0.003,
    ),
    "mixture": (
        reals("abcd"),
        ["a + b + c + d == 1", "0.02 <= a * b <= 0.02001", "c >= 2 * d"],
        lambda a, b, c, d: (
            abs(a + b + c + d - 1) < 1e-12 and 0.02 <= a * b <= 0.02001 and c >= 2 * d
        ),
        0.4,
    ),
    "islands": (
        reals("ab"),
        ["(a - 0.1)^2 + (b - 0.2)^2 <= 1e-6 or not (abs(a - 0.9) > 0.001 or abs(b - 0.7) > 0.001)"],
        lambda a, b: (
            (a - 0.1) ** 2 + (b - 0.2) ** 2 <= 1e-6 or max(abs(a - 0.9), abs(b - 0.7)) <= 0.001
        ),
        0.79,
    ),
    "by case": (
        [*reals("ab"), Numeric("n", -3, 4, integer=True), Categorical("k", ("p", "q"))],
        ["n == 0 and 0.3 <= a * b <= 0.30001", "k == 'q' or a > 2"],
        lambda a, b, n, k: n == 0 and 0.3 <= a * b <= 0.30001 and k == "q",
        0.4,
    ),
    "mostly faulty": (
        reals("ab"),
        ["sqrt(a - 0.99) + log(b - 0.9) <= 0"],
        lambda a, b: math.sqrt(a - 0.99) + math.log(b - 0.9) <= 0,
        0.005,
    ),
    "ten at once": (
        reals(TEN),
        [f"0.2 <= {x} * {y} + {x}^2 <= 0.25" for x, y in zip(TEN, TEN[1:] + "a", strict=True)],
        lambda **p: all(
            0.2 <= p[x] * p[y] + p[x] ** 2 <= 0.25 for x, y in zip(TEN, TEN[1:] + "a", strict=True)
        ),
        0.02,
    ),
}


def designs(space, points):
    return space.to_params(space.to_rows(points))


@pytest.mark.parametrize("region", REGIONS)
def test_a_thin_region_is_filled(region):
    parameters, texts, holds, width = REGIONS[region]
    space, random = Space(parameters, texts), np.random.default_rng(0)
    check_not_empty(space)
    points = latin_hypercube(space, 40, random)
    found = designs(space, points)
    assert len(found) == 40
    assert len({tuple(design.values()) for design in found}) >= (8 if "stock" in region else 25)
    assert np.ptp([design["a"] for design in found]) >= width
    moved = space.valid(points + random.normal(size=points.shape) * np.ptp(points, axis=0) / 100)
    assert len(moved) >= (10 if region == "integers alone" else 30)
    anywhere = space.valid(random.uniform(-0.5, 1.5, (50, space.dimension)))
    assert all(holds(**design) for design in designs(space, np.vstack([points, moved, anywhere])))


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("a * b <= 0.06", lambda i, j: i * j <= 6),
        ("a * b < 0.06", lambda i, j: i * j < 6),
        ("3 * a > b", lambda i, j: 3 * i > j),
        ("a / b >= 3", lambda i, j: j > 0 and i >= 3 * j),
        ("1 / (1 / a) <= b", lambda i, j: 0 < i <= j),
    ],
)
def test_the_very_edge_is_judged_as_on_paper_and_a_fault_is_outside(text, holds):
    space, tenths = Space(reals("ab", step=0.1), [text]), list(np.ndindex(11, 11))
    rows, expected = np.array(tenths) / 10, [holds(*pair) for pair in tenths]
    assert space.contains(rows).tolist() == expected
    assert [space.contains(row[None])[0] for row in rows] == expected


def test_a_roomy_region_is_sampled_evenly():
    space = Space(reals("ab", -1, 1), ["a^2 + b^2 <= 1"])
    rows = space.to_rows(random_points(space, 2000, np.random.default_rng(0)))
    assert np.mean(np.sum(rows**2, axis=1) <= 0.5) == pytest.approx(0.5, abs=0.04)


def test_a_derived_condition_leads_into_a_thin_region_as_its_formula_would():
    derived = {"area": "a * b", "fits": "0.3 <= area <= 0.3000001", "fine": "fits"}
    space = Space(reals("ab"), ["fine"], derived)
    found = designs(space, random_points(space, 20, np.random.default_rng(0)))
    assert len(found) == 20
    assert all(0.3 <= design["a"] * design["b"] <= 0.3000001 for design in found)


@pytest.mark.parametrize(
    ("parameters", "texts"),
    [
        (reals("ab"), ["a * b > 1"]),
        (reals("ab"), ["a + b <= 1", "a * b >= 0.2501"]),
        (reals("ab"), ["sqrt(-1 - a) < b"]),
        (reals("ab", 2, 30, integer=True), ["a * b == 97"]),
        ([Ordered("a", STOCK)], ["13 <= a <= 15"]),
        ([Numeric("a", 0, 360, periodic=True)], ["a >= 360"]),
    ],
)
def test_an_empty_region_is_refused(parameters, texts):
    with pytest.raises(Invalid, match=r"input_constraints: no design .* loosen one"):
        check_not_empty(Space(parameters, texts))


@pytest.mark.parametrize(
    ("formula", "limits", "holds"),
    [
        ("a * b", (0.5, 0.5001), lambda a, b: 0.5 <= a * b <= 0.5001),
        ("a + b", (None, 0.001), lambda a, b: a + b <= 0.001),
        ("a + b", (0.7, 0.7), lambda a, b: abs(a + b - 0.7) < 1e-12),
    ],
)
def test_a_limit_on_an_exact_derived_value_is_an_input_constraint(formula, limits, holds):
    derived = {"size": formula, "merit": "flow / size"}
    space = Space(reals("ab"), [], derived, ["flow"], {"size": limits, "merit": (9, None)})
    found = designs(space, random_points(space, 30, np.random.default_rng(0)))
    assert len({design["a"] for design in found}) == 30
    assert all(holds(**design) for design in found)
    assert "'constraints.size'" in space.why_outside(np.ones(2))


def test_a_climb_slides_along_the_edge_in_any_turn():
    space = Space([Numeric("a", 0, 2, periodic=True), Numeric("b", 0, 1)], ["a * b <= 0.5"])
    offsets = np.array([[0, 0], [1e-5, 0], [0, 1e-5]])
    starts = np.array([[0.2, 0.5], [1.2, 0.5], [0.5, 0.51], [-0.5, 0.51]])
    slid = space.rules.slid(starts[:, None] + offsets, np.arange(2), np.full((4, 2), 1e-5))
    areas = np.prod(space.to_rows(slid[::3]), axis=1)
    assert areas == pytest.approx([0.2, 0.2, 0.5, 0.5], abs=1e-4)
