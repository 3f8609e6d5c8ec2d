"""Nothing that is added to a file changes a value that is read by its name, short of a failure."""

import re

from hypothesis import given, settings
from hypothesis import strategies as st

VALUES = {"f": 1250, "g": 0.5}
RESULTS = [
    "f = 1250\ng = 0.5 kPa",
    "f 7\ng 7\nf 1250\ng 0.5",
    "f: 1250\ng: 0.5",
    '{"f": 1250, "g": 0.5}',
    "step,f,g\n1,7,7\n2,8,8\n3,1250,0.5",
    "# step f g\n1 7 7\n2 8 8\n3 1250 0.5",
    "step    f      g\n---- ------ -----\n   1      7     7\n   2   1250   0.5",
]
WORDS = st.sampled_from(
    ["solving", "mesh", "of", "Time", "=", "warning:", "cells,", "done", "ff", "f_2", "(ok)", "s"]
)
NUMBERS = st.sampled_from(["3", "0.5", "1e-3", "12%", "-7", "1,5"])
SENTENCES = st.tuples(WORDS, st.lists(WORDS | NUMBERS, max_size=5)).map(
    lambda parts: " ".join([parts[0], *parts[1]])
)
# Those that name an output may make it unclear, but may no more change it than the others.
MENTIONS = st.tuples(
    st.sampled_from(["f", "g:", "F", "solving f", "# f", "computing f and g"]),
    st.sampled_from(["3 iterations remaining", "is ready", "0.5 seconds elapsed", "2 of 9", "now"]),
).map(" ".join)


def mixed(result, insertions):
    lines = result.split("\n")
    for place, line in insertions:
        lines.insert(place % (len(lines) + 1), line)
    return "\n".join(lines)


@settings(max_examples=200)
@given(st.sampled_from(RESULTS), st.lists(st.tuples(st.integers(0, 99), SENTENCES), max_size=6))
def test_unrelated_log_lines_change_nothing_unless_they_could_head_a_table(
    read, result, insertions
):
    found = read(mixed(result, insertions))
    if not any(re.fullmatch(r"(?:[^\s\d=-]\S* ){2}[^\s\d=-]\S*", line) for _, line in insertions):
        assert found.failure is None
    assert found.values.items() <= VALUES.items()


@settings(max_examples=200)
@given(
    st.sampled_from(RESULTS),
    st.lists(st.tuples(st.integers(0, 99), MENTIONS | SENTENCES | st.just("")), max_size=6),
)
def test_log_lines_that_name_an_output_never_give_it_another_value(read, result, insertions):
    assert read(mixed(result, insertions)).values.items() <= VALUES.items()


CELLS = st.sampled_from(["3", "4", "0.25", "-7.5", "1e-3", "9000"])
LABELS = st.sampled_from([["a", "b", "c"], ["3", "4", "5"], ["7", "2", "5"], ["0.1", "0.2", "0.3"]])


@st.composite
def tables(draw):
    """Of other things, which may well have a column by an output's name."""
    first = draw(st.sampled_from(["zone", "node", "x", "mode", "clock"]))
    rest = draw(
        st.lists(st.sampled_from(["f", "g", "F", "y", "area"]), min_size=1, max_size=3, unique=True)
    )
    labels = draw(LABELS)[: draw(st.integers(1, 3))]
    rows = [[first, *rest], *([label, *(draw(CELLS) for _ in rest)] for label in labels)]
    gap = draw(st.sampled_from([" ", "    ", ",", "\t", " | "]))
    title = draw(st.sampled_from([[], [""], ["", "Summary", "-------"]]))
    return "\n".join([*title, *map(gap.join, rows)])


BANNERS = st.builds(
    lambda mark, words: f"{mark} {words} {mark}",
    st.sampled_from(["***", "#", "====", "!", "//", ">>", "--"]),
    st.sampled_from(["f", "f 2.1", "g = 7", "f: 3 of 4", "solver 3.2", "f g", "F version 7"]),
)


@settings(max_examples=400)
@given(st.sampled_from(RESULTS), *[st.lists(tables() | BANNERS, max_size=2)] * 2)
def test_no_table_or_banner_changes_a_value(read, result, above, below):
    assert read("\n".join([*above, result, *below]) + "\n").values.items() <= VALUES.items()


@settings(max_examples=200)
@given(st.sampled_from([*RESULTS, "f = 7\ng = 7\nf = 1250\ng = 0.5"]), st.randoms())
def test_no_respacing_changes_a_value_or_fails(read, result, random):
    def spaces(least):
        return lambda _: random.choice(["", " ", "   ", "\t"][least:])

    text = re.sub(
        r" ?= ?", lambda _: spaces(0)(_) + "=" + spaces(0)(_), re.sub(" +", spaces(1), result)
    )
    assert read(text).values == VALUES
