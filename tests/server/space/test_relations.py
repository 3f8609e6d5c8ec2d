"""How the texts of input constraints are read."""

import re

import numpy as np
import pytest

from paretod_server.errors import Invalid
from paretod_server.space.parameters import Categorical, Numeric, Ordered
from paretod_server.space.relations import parse_clauses
from paretod_server.space.scope import Scope
from paretod_server.space.space import Space


def relations(text, names, derived=None, outputs=()):
    scope = Scope([Numeric(name, 0, 1) for name in names], derived or {}, outputs)
    found = [clause.relation for clause in parse_clauses([text], {}, scope)]
    return [(r.coefficients.tolist(), "==" if r.equality else "<=", r.limit) for r in found]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x + 2 * y <= 16", [([1, 2], "<=", 16)]),
        ("x ≥ y", [([-1, 1], "<=", 0)]),
        ("2*(x - 1) ≤ y/4 - -1e-1", [([2, -0.25], "<=", 2.1)]),
        ("x+y=1.", [([1, 1], "==", 1)]),
        (".5 <= x\n+\ty == 01E0", [([-1, -1], "<=", -0.5), ([1, 1], "==", 1)]),
        ("(x - x + 2) * y <= 1", [([0, 2], "<=", 1)]),
        ("(" * 50 + "x" + ")" * 50 + " <= 1", [([1, 0], "<=", 1)]),
    ],
)
def test_the_spellings_of_0_1_0_mean_what_they_meant(text, expected):
    assert relations(text, "xy") == expected


@pytest.mark.parametrize(
    "name",
    ["lambda", "x-mm", "größe 2", "and", "or", "not", "in", "pi", "true", "min", "7", "1e3", "a^2",
     "f(x)", "x[0]", "x'", "'a'", "a and b", "a<b", "-", "+", "−", "×", "(", "%"],
)  # fmt: skip
def test_a_parameter_may_have_any_name(name):
    assert relations(f"{name} + 2 * {name} - x <= 4 - {name}", [name, "x"]) == [([4, -1], "<=", 4)]


@pytest.mark.parametrize("output", ["x-y", "1", "x", "x-y <= 1"])
def test_the_name_of_an_output_does_not_change_an_input_constraint(output):
    assert relations("x-y <= 1", "xy", outputs=[output]) == [([1, -1], "<=", 1)]


def test_only_a_linear_constraint_may_be_of_any_length():
    names = [f"the_thickness_of_the_outer_skin_of_panel_{i}" for i in range(700)]
    assert relations(" + ".join(names) + " <= 1", names) == [([1] * 700, "<=", 1)]
    with pytest.raises(Invalid, match=r"input_constraints\[0\]: needs at most 30,000 characters"):
        relations(" * ".join(names) + " <= 1", names)


def test_a_linear_derived_value_is_written_out():
    derived = {"total": "2 * half", "half": "x + y / sqrt(4)"}
    assert relations("total == 1", "xy", derived) == [([2, 1], "==", 1)]


@pytest.mark.parametrize(
    ("text", "place", "message"),
    [
        ("1 >= xx", 6, "did you mean 'x'"),
        ("x + flow <= 1", 5, "'flow' is not a parameter"),
        ("x + merit <= 1", 5, "rests on the output 'flow'"),
        ("x > 0 and area", 11, "'area' is a number"),
        ("x / 0 <= 1", 1, "divided by zero"),
        ("y <= 1 and x - x <= 1", 12, "no parameter is left"),
        ("1 < 2", 1, "no parameter is left"),
        ("area == 0.5", 1, "give it a band"),
        ("x == 0.5 or y > 0.5", 1, "stand on its own"),
        ("finish <= 1", 1, "has choices"),
    ],
)
def test_a_bad_constraint_is_refused_with_its_place(text, place, message):
    parameters = [Numeric("x", 0, 1), Numeric("y", 0, 1), Categorical("finish", ("a", "b"))]
    pattern = rf"input_constraints\[0\].* character {place}, .*{re.escape(message)}"
    with pytest.raises(Invalid, match=pattern):
        Space(parameters, [text], {"area": "x * y", "merit": "flow / area"}, ["flow"])


def test_a_constraint_may_be_on_fixed_parameters_alone():
    parameters = [Numeric("x", 0, 1), Ordered("depth", (40.0,))]
    row = np.array([[0.5, 0]])
    assert Space(parameters, ["depth <= 50", "depth == 40", "x * depth <= 20"]).contains(row)
    assert not Space(parameters, ["depth <= 30"]).contains(row)
