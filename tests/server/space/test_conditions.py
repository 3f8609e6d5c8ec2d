"""Conditional, periodic, listed and fixed parameters: each design has one row."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from paretod_server.errors import Invalid
from paretod_server.space.parameters import Categorical, Numeric, Ordered
from paretod_server.space.sampling import all_rows, random_points, topped_up
from paretod_server.space.scope import Scope
from paretod_server.space.space import Space

# Each comes before the one that it rests on.
COOLER = [
    Ordered("slot", (0.5, 1, 2.5), when="shape == 'slotted' and many"),
    Categorical("shape", ("flat", "slotted"), when="cooling != 'plain'"),
    Numeric("fins", 1, 4, integer=True, when="cooling in ['fins', 'both']"),
    Categorical("cooling", ("plain", "fins", "both")),
    Numeric("bolts", 0, 3, integer=True),
    Ordered("depth", (40.0,), when="cooling == 'both'"),
]
MANY = {"many": "fins >= 3"}


def coolers():
    found = []
    for values in itertools.product(
        (0.5, 1, 2.5), ("flat", "slotted"), range(1, 5), ("plain", "fins", "both"), range(4), [40.0]
    ):
        design = dict(zip((parameter.name for parameter in COOLER), values, strict=True))
        if design["cooling"] == "plain" or design["shape"] == "flat" or design["fins"] < 3:
            del design["slot"]
        if design["cooling"] == "plain":
            del design["shape"], design["fins"]
        if design["cooling"] != "both":
            del design["depth"]
        found += [design] * (design not in found)
    return found


def listed(designs):
    return sorted(map(repr, designs))


@pytest.mark.parametrize(
    ("texts", "holds"),
    [
        ([], lambda d: True),
        (["fins + bolts <= 4"], lambda d: d.get("fins", 0) + d["bolts"] <= 4),
        (
            ["slot * fins > 3", "bolts <= 1"],
            lambda d: d.get("slot", 9) * d.get("fins", 1) > 3 and d["bolts"] <= 1,
        ),
        (["fins == bolts"], lambda d: d.get("fins", d["bolts"]) == d["bolts"]),
        (["depth + bolts <= 41"], lambda d: d.get("depth", 0) + d["bolts"] <= 41),
        (["fins > 9"], lambda d: "fins" not in d),
        (
            ["bolts > 1 and fins > 2 or bolts == 0"],
            lambda d: (d["bolts"] > 1 and d.get("fins", 9) > 2) or not d["bolts"],
        ),
    ],
)
def test_a_small_space_has_the_designs_that_brute_force_finds(texts, holds):
    space, random = Space(COOLER, texts, MANY), np.random.default_rng(0)
    expected = listed(filter(holds, coolers()))
    assert listed(space.to_params(all_rows(space))) == expected

    # Designs that are the same have the very same point, and the very same row.
    points = np.unique(space.valid(random.random((3000, space.dimension))), axis=0)
    assert listed(space.to_params(space.to_rows(points))) == expected
    assert np.array_equal(space.to_rows(points), np.unique(all_rows(space), axis=0))

    def is_new(points):
        return np.isin(np.arange(len(points)), np.unique(points, axis=0, return_index=True)[1])

    points = topped_up(space, points[:0], 100, is_new, random)
    assert listed(space.to_params(space.to_rows(points))) == expected


def test_a_few_designs_among_very_many_rows_are_enumerated():
    kinds = Categorical("kind", tuple(range(12)))
    own = [Numeric(f"n{i}", 1, 9, integer=True, when=f"kind == {i}") for i in range(12)]
    assert len(all_rows(Space([*own, kinds]))) == 12 * 9
    chain = [Numeric(f"n{i}", 1, 9, integer=True) for i in range(12)]
    assert len(all_rows(Space(chain, [f"n{i} * n{i + 1} == 6" for i in range(11)]))) == 4


def test_a_real_parameter_makes_a_space_endless_only_if_it_can_be_active():
    parameters = [Numeric("n", 1, 5, integer=True), Numeric("x", 0, 1, when="n > 3")]
    assert all_rows(Space(parameters)) is None
    space = Space(parameters, ["n <= 3"])
    assert space.to_params(all_rows(space)) == [{"n": 1}, {"n": 2}, {"n": 3}]


def test_a_thin_constraint_binds_only_where_its_parameter_is_active():
    parameters = [Categorical("lid", (False, True)), Numeric("gap", 0, 1, when="lid")]
    space = Space([*parameters, Numeric("x", 0, 1)], ["gap + x == 0.5", "gap * x >= 0.06"])
    found = space.to_params(space.to_rows(space.valid(np.random.default_rng(0).random((200, 3)))))
    closed = [design for design in found if design["lid"]]
    assert len(closed) > 50
    assert all(abs(d["gap"] + d["x"] - 0.5) < 1e-12 and d["gap"] * d["x"] >= 0.06 for d in closed)
    assert max(design["x"] for design in found if "gap" not in design) > 0.9


def test_in_a_derived_value_an_inactive_parameter_stands_at_its_default():
    parameters = [
        Categorical("lid", (False, True)),
        Numeric("gap", 1, 3, when="lid", default=0),
        Numeric("seal", 1, 3, when="lid"),
    ]
    derived = {"a": "1 + gap", "b": "1 + seal", "c": "1 + lid * seal", "d": "a / gap"}
    scope, rows = Scope(parameters, derived, ()), np.array([[0, 2.0, 2], [1, 2, 2]])
    found = [scope.at(rows).of(name) for name in derived]
    assert np.array_equal(found, [[1, 3], [np.nan, 3], [1, 3], [np.nan, 1.5]], equal_nan=True)
    assert (
        scope.fault(scope.at(rows[:1])) == "d cannot be worked out, because of a division by zero"
    )


@pytest.mark.parametrize(
    ("when", "derived", "message"),
    [
        ("x > 0", {}, "parameters.x.when: .*cycle: x needs x"),
        ("a > 0", {"a": "2 * x"}, "cycle: (a needs x needs a|x needs a needs x)"),
        ("", {"a": "b", "b": "c", "c": "a + y"}, "derived.a: .*a needs b needs c needs a"),
        ("a > 0", {"a": "flow"}, "parameters.x.when: .*rests on the output 'flow'"),
        ("yy > 0", {}, "parameters.x.when: .*did you mean 'y'"),
        ("y", {}, "parameters.x.when: .*expected a comparison"),
        ("", {"y": "2 * x"}, "derived.y: a parameter has this name"),
    ],
)
def test_cycles_and_what_a_design_cannot_settle_are_refused(when, derived, message):
    with pytest.raises(Invalid, match=message):
        Space([Numeric("x", 0, 1, when=when), Numeric("y", 0, 1)], [], derived, ["flow"])


@given(st.integers(-999, 999), st.integers(1, 999), st.sampled_from([1, 10, 1000]))
def test_a_periodic_value_is_never_its_high_end(start, width, divisor):
    low, high = start / divisor, (start + width) / divisor
    space = Space([Numeric("a", low, high, periodic=True)])
    points = np.array([[0], [1], [-1e-20], [1 - 1e-16], [2], [1 - 1e-15], [0.25], [1.25], [-0.75]])
    for rows in (
        space.to_rows(points),
        space.box.to_rows(points),
        space.to_rows(space.valid(points)),
    ):
        assert np.all((low <= rows) & (rows < high))
        assert rows[0] == rows[1] == rows[4] == low
        assert rows[6] == rows[7] == rows[8] == pytest.approx(low + (high - low) / 4)
    assert space.canonical(np.array([[high]])) == low


@pytest.mark.parametrize("step", [None, 0.1])
def test_a_value_from_another_turn_is_the_same_design(step):
    space = Space([Numeric("a", 0, 360, step, periodic=True)])
    rows = space.canonical(np.array([[0.1], [360.1], [-359.9], [3600.1], [360], [-0.1], [np.nan]]))
    assert np.array_equal(rows[:, 0], [0.1, 0.1, 0.1, 0.1, 0, 359.9, np.nan], equal_nan=True)


def test_listed_and_periodic_levels_are_equally_likely():
    sizes = Ordered("size", (100, 0.1, 3, 4))
    space = Space([sizes, Numeric("a", 0, 360, 90, periodic=True), Ordered("depth", (40.0,))])
    found = space.to_params(space.to_rows(random_points(space, 2000, np.random.default_rng(0))))
    for name, expected in ("size", [0.1, 3, 4, 100]), ("a", [0, 90, 180, 270]), ("depth", [40]):
        values, counts = np.unique([design[name] for design in found], return_counts=True)
        assert values.tolist() == expected
        assert counts == pytest.approx(2000 / len(expected), rel=0.15)
