import itertools
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from paretod_server.errors import Invalid
from paretod_server.space.parameters import Categorical, Numeric
from paretod_server.space.sampling import all_rows, check_not_empty, latin_hypercube, random_points
from paretod_server.space.space import Space
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.values.columns import Columns
from paretod_server.studies.values.designs import StoredDesigns

XY = [Numeric("x", 0, 1), Numeric("y", 0, 1)]


def designs(space, count=200, sampler=random_points):
    return space.to_params(space.to_rows(sampler(space, count, np.random.default_rng(0))))


@given(st.floats(1e-300, 1e100), st.floats(1.000001, 1e100), st.floats(-0.5, 1.5))
def test_a_log_range_is_never_left_even_by_one_bit(low, ratio, point):
    box = Space([Numeric("x", low, low * ratio, log=True)]).box
    rows = box.to_rows(np.array([[0.0], [1.0], [5e-324], [1 - 1e-16], [point]]))[:, 0]
    assert rows[:2].tolist() == [low, low * ratio]
    assert np.all((low <= rows) & (rows <= low * ratio))


@given(st.integers(-999, 999), st.integers(1, 99), st.integers(1, 40), st.integers(-30, 20))
def test_stepped_values_are_the_exact_decimals(start, step, steps, exponent):
    exact = [float(Decimal(start + i * step).scaleb(exponent)) for i in range(steps + 1)]
    space = Space([Numeric("x", exact[0], exact[-1], float(Decimal(step).scaleb(exponent)))])
    assert np.unique(space.box.to_rows(np.linspace(0, 1, 400)[:, None])).tolist() == exact


def test_a_step_that_does_not_divide_the_range_stops_short():
    assert {d["x"] for d in designs(Space([Numeric("x", 0, 1, 0.3)]))} == {0, 0.3, 0.6, 0.9}


def test_the_ends_of_an_integer_range_are_as_likely_as_the_middle():
    values = [d["n"] for d in designs(Space([Numeric("n", 1, 3, integer=True)]), 3000)]
    assert all(type(value) is int for value in values)
    assert np.bincount(values)[1:] == pytest.approx([1000] * 3, abs=100)


def test_rows_survive_the_unit_cube():
    space = Space(
        [
            Numeric("a", 1, 1000, log=True, integer=True),
            Numeric("b", -7, 30, step=5, integer=True),
            Numeric("c", 0.1, 10, step=0.1, log=True),
            Categorical("d", ("x", 1, True)),
        ]
    )
    rows = space.box.to_rows(np.random.default_rng(0).random((500, 4)))
    assert np.array_equal(space.box.to_rows(space.box.to_points(rows)), rows)
    stored = StoredDesigns(space, Columns.of(Definition(space.parameters, ())).parameters)
    assert np.array_equal(
        stored.rows([stored.blob(params, "") for params in space.to_params(rows)]), rows
    )


def test_a_hypercube_has_one_point_in_each_slice():
    points = latin_hypercube(Space(XY), 25, np.random.default_rng(0))
    assert np.array_equal(np.sort((points * 25).astype(int), axis=0).T, [range(25)] * 2)


def test_steps_are_rounded_and_then_checked():
    space = Space([Numeric("x", 0, 1, 0.1), Numeric("y", 0, 1, 0.1)], ["x + y <= 0.3"])
    expected = {(i / 10, j / 10) for i in range(4) for j in range(4 - i)}
    assert {(d["x"], d["y"]) for d in designs(space)} == expected


@pytest.mark.parametrize("sampler", [random_points, latin_hypercube])
@pytest.mark.parametrize(
    ("texts", "holds"),
    [
        (["a + b + c + d <= 0.001"], lambda a, b, c, d: a + b + c + d <= 0.001),
        (["1 <= a + b <= 1.000001"], lambda a, b, c, d: 1 <= a + b <= 1.000001),
        (["a + b + c == 1"], lambda a, b, c, d: abs(a + b + c - 1) < 1e-12),
        (["a >= b", "b >= a"], lambda a, b, c, d: abs(a - b) < 1e-12),
    ],
)
def test_a_sliver_is_filled(texts, holds, sampler):
    found = designs(Space([Numeric(name, 0, 1) for name in "abcd"], texts), 50, sampler)
    assert len({tuple(design.values()) for design in found}) >= 45
    assert all(holds(**design) for design in found)
    first = sorted(design["a"] for design in found)
    assert first[-1] > 5 * first[0]


def test_a_sliver_among_integers_is_found():
    parameters = [Numeric(name, 0, 1000, integer=True) for name in "abc"]
    found = designs(Space(parameters, ["97 * a + 89 * b - 83 * c == 5"]), 5)
    assert found
    assert all(97 * d["a"] + 89 * d["b"] - 83 * d["c"] == 5 for d in found)


@pytest.mark.parametrize(
    ("parameters", "texts"),
    [
        (XY, ["x + y >= 2.000001"]),
        (XY, ["x - y >= 0.1", "y >= x"]),
        ([Numeric("n", 0, 9, integer=True)], ["2.2 <= n <= 2.8"]),
        ([Numeric("x", 0, 1, 0.3)], ["x >= 0.95"]),
    ],
)
def test_an_empty_region_is_refused(parameters, texts):
    with pytest.raises(Invalid, match="no design"):
        check_not_empty(Space(parameters, texts))


@given(st.lists(st.integers(-3, 3), min_size=3, max_size=3).filter(any), st.integers(-4, 8))
def test_enumeration_agrees_with_brute_force(weights, limit):
    text = " + ".join(f"{w} * {name}" for w, name in zip(weights, "abc", strict=True))
    space = Space([Numeric(name, -1, 3, integer=True) for name in "abc"], [f"{text} <= {limit}"])
    expected = {p for p in itertools.product(range(-1, 4), repeat=3) if np.dot(p, weights) <= limit}
    assert set(map(tuple, all_rows(space).tolist())) == expected


def test_a_few_designs_among_a_billion_are_enumerated():
    parameters = [Numeric(f"b{i}", 0, 1, integer=True) for i in range(30)]
    assert (
        len(all_rows(Space(parameters, [" + ".join(p.name for p in parameters) + " <= 1"]))) == 31
    )


@given(
    st.sampled_from([1e-300, 1e-15, 1e-5, 1e-4, 1.0, 1e9, 1e17, 1e30]),
    st.sampled_from([(-9, -1, False), (-3, 7, False), (1, 9, False), (0.001, 9, True)]),
    st.floats(0, 1),
)
def test_a_new_design_fits_twenty_characters_and_comes_back_the_same(scale, shape, share):
    low, high, log = shape
    box = Space([Numeric("x", float(f"{low * scale:g}"), float(f"{high * scale:g}"), log=log)]).box
    row = box.to_rows(np.array([[share]]))
    assert len(repr(row.item())) <= 20 or scale < 1e-99
    assert row == pytest.approx(
        box.to_long_rows(np.array([[share]])), abs=1e-13 * high * scale + 1e-12 * scale
    )
    assert log or scale < 1e-99 or box.to_rows(box.to_points(row)) == row
