"""From a number to its rule, on the shapes of many programs' output."""

import re
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st


class Shape(NamedTuple):
    name: str
    by_name: str
    text: str

    def run(self, long=False):
        """Its file, and the output's value as it stands there."""
        text = self.text.replace("⊕", "") if long else re.sub(r"(?m)^⊕.*\n", "", self.text)
        return re.sub("[«»]", "", text), re.findall("«(.*?)»", text)[-1]


_parts = re.split(
    r"(?m)^=== (.*) === (.*) === (.*)\n", Path(__file__).with_name("solvers.txt").read_text("utf-8")
)
SHAPES = {_parts[i]: Shape(*_parts[i + 1 : i + 4]) for i in range(1, len(_parts), 4)}
each_shape = pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)


@each_shape
@pytest.mark.parametrize("long", [False, True])
def test_a_name_alone_gives_the_value_or_says_that_it_may_not(read, shape, long):
    text, number = shape.run(long)
    found = read(text, [shape.name])
    outcome = "refused" if found.failure else "warned" if found.warnings else "read"
    assert outcome == shape.by_name
    if outcome == "read":
        assert found.values == {shape.name: float(number)}


CHATTER = st.sampled_from(
    [
        "",
        "Writing the restart file",
        "WARNING: 3 cells are skewed",
        "elapsed time = 12.5 s",
        "*** licence expires in 30 days ***",
        "iteration 7 of 20",
    ]
)


@each_shape
@settings(max_examples=12)
@given(
    random=st.randoms(), above=st.lists(CHATTER, max_size=3), below=st.lists(CHATTER, max_size=3)
)
def test_a_rule_survives_other_numbers_and_more_lines(read, point, shape, random, above, below):
    [rule] = point(*shape.run())

    def other(number):
        digits = re.sub(r"\d", lambda _: random.choice("123456789"), number["digits"])
        return number["start"] + digits

    # A number at the start of a line is a time or a label, which stays.
    varied = re.sub(
        r"(?m)(?P<start>[^\s⊕|\w.-][ \t]*[-«]*|[\w.][ \t]+[-«]*)(?P<digits>\d+\.\d+)",
        other,
        shape.text,
    )
    text, number = shape._replace(text=varied).run(long=True)
    found = read("\n".join([*above, text, *below]) + "\n", ["f"], f=rule)
    assert (found.values, found.failure) == ({"f": float(number)}, None)


LABELS = st.lists(
    st.sampled_from(["total", "force", "peak", "E(SCF)", "x1", "Tip"]), min_size=1, max_size=3
)
NUMBERS = st.lists(
    st.integers(-99_999, 99_999).filter(lambda n: n % 100), min_size=12, max_size=12, unique_by=abs
)
LAYOUTS = st.sampled_from(
    [
        "{label} = {0} N\n",
        "step {n}: residual {1}  {label}: {0}\n",
        "{label}    {1}   {0}   {2}\n",
        "  {0}   {label}\n",
        " {label} for set A at time {1}\n\n   {2} {0} {3}\n\n",
        "time,{label},other\n{n},{0},{1}\n",
        "zone      {label}      other\ninlet     {1}      {2}\noutlet     {0}      {3}\n\n",
        '{{"step": {n}, "{label}": {0}, "other": {1}}}\n',
    ]
)


@settings(max_examples=150)
@given(
    LAYOUTS,
    LABELS,
    NUMBERS,
    st.sampled_from([".2f", ".6e", "12.3f"]),
    st.lists(CHATTER, max_size=4),
)
def test_a_rule_for_any_layout_reads_the_last_step(
    read, point, layout, words, numbers, form, chatter
):
    texts = [format(number / 100, form) for number in numbers]
    steps = [layout.format(*texts[4 * n :], n=n, label=" ".join(words)) for n in range(3)]
    rules = point(steps[0], texts[0].strip())
    assert len(rules) == 1
    log = "".join(
        f"{line}\n{step}" for line, step in zip([*chatter, "", "", ""], steps, strict=False)
    )
    assert read(log, ["f"], f=rules[0]).values == {"f": float(texts[8])}


@pytest.mark.parametrize(
    ("text", "number", "unit", "value"),
    [
        ("f = -199.7", "-200", "", -199.7),
        ("f = -2.0E+02", "-200.00", "", -200),
        ("f = 0.099996", "0.1000", "", 0.099996),
        ("f = 0.12389", "0.123", "", 0.12389),
        ("f = 9.6", "10", "", 9.6),
        ("f = 1,5", "1.5", "", 1.5),
        ("f = 1.5", "1,5", "", 1.5),
        ("f = 1,234,567", "1234567", "", 1234567),
        ("f = 0.1500-119", "1.5e-120", "", 1.5e-120),
        ("f = 0.0", "0", "", 0),
        ("f = 525 ps", "0.525", "ns", 525),
        ("f = 525 ps", "525ps", "ns", 525),
        ("t,f [kN]\n7,1.5", "1500", "N", 1.5),
        ("f= 350.5u watts", "350.5u", "", 350.5e-6),
        ("f= 350.5u watts", "3.505e-4", "", 350.5e-6),
    ],
)
def test_a_number_is_found_to_the_digits_given(read, point, text, number, unit, value):
    [rule] = point(text + "\n", number, unit)
    assert read(text + "\n", ["f"], f=rule).values == {"f": value}


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("f = 200", "-200"),
        ("f = 201.5", "200"),
        ("f = 1200", "200"),
        ("f= 350.5u", "350.5"),
        ("x200", "200"),
    ],
)
def test_another_number_is_not(point, text, number):
    assert point(text, number) == []


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("load = 2.5\nstress = 2.5\n", 2),
        ("Inlet\n T = 2.5\nOutlet\n T = 2.5\n", 2),
        ("zone 1: T = 2.5\nzone 2: T = 2.5\n", 2),
        ("part,f\nwing,2.5\ntail,2.5\n", 2),
        ("t,f,g\n1,2.5,2.5\n", 2),
        ("Start\nf = 2.5\nf = 2.5\nf = 2.5\n", 1),
        ("Start\nTime = 1\nf = 2.5\nTime = 3\nf = 2.5\n", 1),
        ("t,f\n1,9\n3,2.5\n4,2.5\n5,2.5\n", 1),
    ],
)
def test_each_place_has_a_rule_but_a_settled_history_is_one_place(point, text, count):
    assert len(point(text, "2.5")) == count


def test_a_rule_leaves_out_the_words_that_change_with_the_design(read, point):
    [rule] = point("Tue Mar 3 /runs/7 steel peak = 2.5\n", "2.5", varying=["steel"])
    assert read("Wed Apr 4 /runs/8 brass peak = 3.5\n", ["f"], f=rule).values == {"f": 3.5}


def test_a_heading_of_two_words_keeps_a_number_that_grows_wider(read, point):
    table = "zone      total peak      other\ninlet     0.05      0.06\noutlet     {}      0.07\n"
    [rule] = point(table.format("0.01"), "0.01")
    assert read(table.format("-100.01"), ["f"], f=rule).values == {"f": -100.01}
