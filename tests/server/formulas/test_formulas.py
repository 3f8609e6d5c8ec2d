"""The formula language, with Python's own parser and arithmetic as the oracle."""

import ast
import math
import operator
import random
import re

import numpy as np
import pytest

from paretod_server.errors import Invalid
from paretod_server.formulas.evaluation import Values, evaluate, excess, fault
from paretod_server.formulas.linear import terms_of
from paretod_server.formulas.parser import DEEPEST, LONGEST, Vocabulary, parse
from paretod_server.formulas.tape import Tape

FINISHES = ("cast", "milled", "a or b")
CHOICES = {"x": (), "y": (), "n": (), "finish": FINISHES, "lid": (False, True)}
VOCABULARY = Vocabulary(CHOICES, ["flow"])
FUNCTIONS = {"abs": abs, "min": min, "max": max}
FUNCTIONS |= {name: getattr(math, name) for name in ("sqrt", "exp", "log", "sin", "cos")}
OPERATORS = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul,
    ast.Div: operator.truediv, ast.Pow: math.pow, ast.USub: operator.neg, ast.UAdd: operator.pos,
    ast.Not: operator.not_, ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt,
    ast.GtE: operator.ge, ast.Eq: operator.eq, ast.NotEq: operator.ne,
}  # fmt: skip


class TooClose(Exception):
    """The answer hangs on rounding."""


def oracle(node, design):
    """One design's value, with None for a fault, which only `and` and `or` can get round."""

    def applied(function, *values):
        try:
            result = None if None in values else function(*values)
        except (ArithmeticError, ValueError):
            return None
        if result is not None and 1e6 < abs(result) < math.inf:
            raise TooClose  # for its sine
        return result if result is not None and math.isfinite(result) else None

    def joined(values, decisive):
        if any(value is not None and bool(value) == decisive for value in values):
            return decisive
        return None if None in values else not decisive

    def compared(sign, left, right):
        if isinstance(sign, ast.In | ast.NotIn):
            found = joined([compared(ast.Eq(), left, member) for member in right], True)
            return applied(operator.not_, found) if isinstance(sign, ast.NotIn) else found
        if applied(lambda a, b: not isinstance(a, str) and 0 < abs(a - b) < 1e-9, left, right):
            raise TooClose
        return applied(OPERATORS[type(sign)], left, right)

    def each(nodes):
        return [oracle(part, design) for part in nodes]

    match node:
        case ast.Constant(value):
            return value
        case ast.Name(name):
            return {"pi": math.pi, "true": True, "false": False, **design}[name]
        case ast.List(members) | ast.Tuple(members):
            return each(members)
        case ast.UnaryOp(sign, operand):
            return applied(OPERATORS[type(sign)], *each([operand]))
        case ast.BinOp(left, sign, right):
            return applied(OPERATORS[type(sign)], *each([left, right]))
        case ast.Call(ast.Name(name), arguments):
            return applied(FUNCTIONS[name], *each(arguments))
        case ast.BoolOp(word, parts):
            return joined(each(parts), isinstance(word, ast.Or))
        case ast.Compare(first, signs, rest):
            sides = each([first, *rest])
            return joined(list(map(compared, signs, sides, sides[1:])), False)
    raise NotImplementedError(node)


class Writer:
    """Random formulas, with few brackets, so that the order of operations decides."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice

    def row(self, part, signs, most):
        text = part()
        for _ in range(self.random.randint(0, most)):
            text += self.pick(signs) + part()
        return text

    def number(self, depth, signs=("+", " - ", "-", "*", " / ", "^", " ** ")):
        return self.row(
            lambda: self.pick(["", "", "", "-", "+", "- -"]) + self.atom(depth), signs, 3
        )

    def atom(self, depth):
        kind = self.random.random() if depth else 1
        if kind < 0.15:
            return f"({self.number(depth - 1)})"
        if kind < 0.3:
            name = self.pick(list(FUNCTIONS))
            count = self.random.randint(2, 3) if name in ("min", "max") else 1
            return f"{name}({', '.join(self.number(depth - 1) for _ in range(count))})"
        if kind < 0.35:
            return f"({self.condition(depth - 1)})"
        return self.pick(["x", "y", "n", "x", "y", "n", "0", "2", "3.", ".5", "25e-2", "pi", "lid"])

    def condition(self, depth):
        def part():
            return self.pick(["", "", "not ", "not not "]) + self.test(depth)

        return self.row(part, [" and ", " or "], 2)

    def test(self, depth):
        kind, quote = self.random.random(), self.pick("'\"")
        one, other = (quote + self.pick(FINISHES) + quote for _ in range(2))
        if kind < 0.15 and depth:
            return f"({self.condition(depth - 1)})"
        if kind < 0.45:
            return self.pick([
                f"finish == {one}", f"{one} != finish", f"finish in [{one}, {other}]",
                f"finish not in ({one},)", "lid", "lid == false", "True", "n in (0, -1, 1 + 1)",
                f"n + 1 not in [2, {self.number(0)}]",
            ])  # fmt: skip
        signs = [" < ", "<=", " > ", ">=", " == ", " != "]
        sides = self.row(lambda: f"+{self.number(depth)}", signs, 1)
        return f"+{self.number(depth)}{self.pick(signs)}{sides}"

    def designs(self):
        return [
            {
                "x": self.random.uniform(-2, 2),
                "y": self.random.uniform(0, 3),
                "n": float(self.random.randint(-1, 3)),
                "finish": self.pick(FINISHES),
                "lid": self.pick([False, True]),
            }
            for _ in range(4)
        ]


def names_of(*designs):
    """None stands for an absent value."""
    columns = {
        name: np.array([np.nan if d[name] is None else VOCABULARY.code(d[name]) for d in designs])
        for name in designs[0]
    }
    return {
        name: Values(column, np.isnan(column)) if np.isnan(column).any() else Values(column)
        for name, column in columns.items()
    }


def tree(text, condition=False):
    return parse(text, VOCABULARY, "field", condition)


def agreements(seed, condition):
    """Compares one formula at a few designs, and gives the values that Python had."""
    writer, compared = Writer(seed), []
    text = writer.condition(1) if condition else writer.number(2)
    designs, node = writer.designs(), tree(text, condition)
    found = np.broadcast_to(evaluate(node, names_of(*designs)).number, len(designs))
    gaps = np.broadcast_to(excess(node, names_of(*designs)), len(designs))
    python = ast.parse(text.replace("^", "**"), mode="eval").body
    for design, value, gap in zip(designs, found, gaps, strict=True):
        try:
            expected = oracle(python, design)
        except TooClose:
            continue
        number = np.nan if expected is None else float(expected)
        assert value == pytest.approx(number, rel=1e-7, abs=1e-9, nan_ok=True), (text, design)
        if expected is None:
            assert fault(node, names_of(design)), (text, design)
        elif condition:
            assert gap <= 0 if expected else not gap < 0, (text, design)
        compared.append(expected)
    return compared


@pytest.mark.parametrize("condition", [False, True])
def test_formulas_mean_what_they_do_in_python(condition):
    values = [value for seed in range(250) for value in agreements(seed, condition)]
    assert min(values.count(None), values.count(0), sum(map(bool, values)) // 10) >= 10


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2 ^ 2", -4),
        ("2 ^ 3 ** 2", 512),
        ("2 ^ -1 * 4", 2),
        ("8 / 4 / 2 - 3 - 1", -3),
        ("3 > 2 > 1", 1),
        ("not 1 > 2 and 1 > 2", 0),
        ("1 < 2 or 1 < 2 and 1 > 2", 1),
        ("2 × 3 − 1 ≥ 5 ≠ 4 = 4 ≤ 4", 1),
        ("0.1 * 3 <= 0.3", 1),
        ("0.1 * 3 > 0.3", 0),
        ("0.3 + 1e-15 <= 0.3", 0),
    ],
)
def test_the_order_of_operations_and_the_rounding_are_those_on_paper(text, expected):
    assert evaluate(tree(text), {}).number == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x + y", "absent"),
        ("x ^ 0", "absent"),
        ("max(x, 1)", "absent"),
        ("not x > 1", "absent"),
        ("x > 1 or y > 5", "absent"),
        ("x > 1 or y > 1", 1),
        ("x > 1 and y > 5", 0),
        ("y + (y > 5) * x", 2),
        ("x + 1 / n", "faulty"),
        ("1 / n * x", "faulty"),
        ("0 * (1 / n)", "faulty"),
    ],
)
def test_an_absent_value_spreads_unless_the_rest_settles_the_matter(text, expected):
    found = evaluate(tree(text), names_of({"x": None, "y": 2, "n": 0}))
    assert ("absent" if found.absent else "faulty" if found.faulty else found.number) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 / (1 / n)", "division by zero"),
        ("log(n) + 1 / n", "logarithm"),
        ("sqrt(n - 1) + (n == 0 or 1 / n > 1)", "square root"),
        ("(n - 8) ^ 0.5", "power"),
        ("exp(1000) * 0", "too large"),
        ("1e200 * 1e200 / 2", "too large"),
    ],
)
def test_a_fault_is_put_down_to_its_first_cause(text, cause):
    assert cause in fault(tree(text), names_of({"n": 0}))


def test_a_tape_gives_the_same_numbers_or_gives_up_at_a_fault():
    tape_ran = []
    for writer in map(Writer, range(300)):
        tape, node, names = Tape("xyn"), tree(writer.number(1)), names_of(*writer.designs())
        if tape.takes(node):
            slot, values, expected = tape.add(node), tape.run(names), evaluate(node, names)
            assert (values is None) == expected.faulty.any()
            assert values is None or np.array_equal(values[slot], expected.number)
            tape_ran.append(values is not None)
    assert 30 < sum(tape_ran) < len(tape_ran) - 30


def test_linear_terms_give_the_formulas_own_value():
    own, linear = dict(zip("xyn", np.eye(4), strict=False)), 0
    for seed in range(600):
        writer = Writer(seed)
        node, designs = tree(writer.number(1, ["+", "-", "-", "*", "/"])), writer.designs()
        terms = terms_of(node, own.get, 3)
        if terms is not None and np.all(np.isfinite(terms)):
            rows = np.array([[d["x"], d["y"], d["n"], 1] for d in designs])
            values = np.broadcast_to(evaluate(node, names_of(*designs)).number, len(rows))
            assert rows @ terms == pytest.approx(values, abs=1e-9), seed
            linear += terms[:-1].any()
    assert linear > 100


@pytest.mark.parametrize(
    ("text", "place", "message"),
    [
        ("", 1, "expected a name or a number, got the end"),
        ("x + * y > 1", 5, "got '*'"),
        ("x + y", 6, "expected a comparison"),
        ("(x <= 1", 8, "expected ')'"),
        ("2 x <= 1", 3, "expected an operator, got 'x'"),
        ("x < 1 && y < 1", 7, "got '&'"),
        ("x < 1 and y", 11, "expected a comparison"),
        ("1 < sqr(x)", 5, "did you mean 'sqrt'"),
        ("1 < min(x)", 5, "two values or more"),
        ("1 < log(x, 2)", 5, "one value"),
        ("x < 1e999", 5, "too large"),
        ("x in 3", 6, "expected a list"),
        ("x not 3", 7, "expected 'in'"),
        ("1 <= finish", 6, "has choices"),
        ("finish == 'cats'", 11, "did you mean 'cast'"),
        ("finish in ['cast', 2]", 20, "not a choice"),
        ("finish == cast", 11, "needs quotes"),
        ("finish == 'cast", 11, "expected a name or a number"),
        ("x == 'cast'", 6, "this is text"),
        ("__import__('os').getpid() <= 1", 1, "not a function"),
        ("x + " * 100 + "?", 401, "got '?'"),
    ],
)
def test_a_mistake_is_shown_with_its_place(text, place, message):
    with pytest.raises(Invalid, match=f"^field: .* character {place}, .*{re.escape(message)}"):
        tree(text, condition=True)


@pytest.mark.parametrize(
    ("opening", "closing"),
    [("(", ")"), ("abs(", ")"), ("-", ""), ("1^", ""), ("not ", ""), ("true or 1 in [", "]")],
)
def test_nesting_is_bounded(opening, closing):
    def nested(depth):
        return tree(opening * depth + "lid" + closing * depth)

    assert evaluate(nested(DEEPEST), names_of({"lid": True})).number == 1
    for depth in (DEEPEST + 1, 1500):
        with pytest.raises(Invalid, match="nesting is over 50 deep"):
            nested(depth)


def test_nested_chains_of_comparisons_cannot_double_the_work_without_end():
    with pytest.raises(Invalid, match="too many comparisons"):
        tree("0 <= (" * 45 + "x" + ") <= 1" * 45)


def test_length_is_bounded():
    text = "+x" * (LONGEST // 2)
    assert evaluate(tree(text), names_of({"x": 1})).number == LONGEST // 2
    with pytest.raises(Invalid, match="at most 30,000 characters, got 30,001"):
        tree(text + " ")


SCRAPS = [*"()[],'\"+-*/^<>=!.e_ \n\0\\%{}²é٣≤−𝑥", *CHOICES, *FUNCTIONS]
SCRAPS += [" and ", " or ", " not ", " in ", "1e308", "1e999", "0", "'cast'", "''", "flow", "nan"]


def mangled(seed):
    writer = Writer(seed)
    text = writer.pick(["", writer.number(1), writer.condition(0)])
    for _ in range(writer.random.randint(1, 2 if text else 8)):
        at = writer.random.randint(0, len(text))
        text = text[:at] + writer.pick(SCRAPS) + text[at + writer.random.randint(0, 2) * bool(at) :]
    return text


def test_any_text_gives_a_tree_or_a_mistake_with_its_place():
    read = 0
    for text in map(mangled, range(2000)):
        try:
            tree(text)
            read += 1
        except Invalid as error:
            place = re.match(r"field: in .*, at character (\d+), ", str(error))
            assert 1 <= int(place[1]) <= len(text) + 1
    assert 100 < read < 1900
