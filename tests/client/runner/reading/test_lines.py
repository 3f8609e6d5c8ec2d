import re
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

NAMES = "loss", "peak stress"


@pytest.mark.parametrize(
    "text",
    [
        '{"loss": 0.25, "peak stress": 1500, "mesh": {"cells": 9, "loss": 7}}',
        '{\n "loss": 0.25,\n "peak stress": 1500,\n "start": {\n  "loss": 7\n }\n}',
        'iteration 1\n{"loss": "0.25", "peak stress": 1.5e3}\n',
        '{"loss": 9, "peak stress": 9}\n{"loss": 0.25, "peak stress": 1.5e3}\ndone\n',
        'loss 0.25\n{"level": "info", "loss": 7}\npeak stress 1500\n{"level": "done"}',
        "loss 0.25\npeak stress 1500",
        "  peak stress:\t1.5D+03 MPa\nloss=.25\n\n",
        "loss = 9\nloss_2 = 7\nloss = +2.5E-1  # converged\npeak stress = 1500.\n",
        '{"Loss": "0,25", "PEAK_STRESS ": 1500}',
        "LOSS 0,25\nPeak_Stress [MPa]: 1500",
        '"loss";0,25\n"peak stress";1500,0;',
        "loss,0.25\npeak stress,1500,MPa",
        "| loss | 0.25 |\n| peak stress | 1500 |",
        "loss ........ 0.25\npeak stress .... = 1500",
        "loss =\n\n    0.2500\n\n\npeak_stress =\n\n        1500\n",
        "Run 7\n\nstep;Peak Stress (MPa);loss\n1;9;9\n2;1.500,0;0,25\n;;\n",
        "loss,peak stress\n0.25,1500\n",
        "# time\tloss\tpeak_stress\n0 9 9\n1\t0.25   1.5e3\n",
    ],
)
def test_every_form_gives_the_same_values(read, text):
    found = read(text, NAMES)
    assert (found.values, found.failure) == ({"loss": 0.25, "peak stress": 1500}, None)


@pytest.mark.parametrize(
    ("line", "unit"),
    [
        ("f = 1.5 x 10^3", ""),
        ("f = 1.5×10³ N", "N"),
        ("f: 15000.0*10**(-1)", ""),
        ("f 1.5 E+03", ""),
        ("f = 9\n\x1b[1;32mf = 1500\x1b[0m", ""),
        ("f = 1500 µs", "us"),
        ("f = 1500ms", "ms"),
        ("f = 1500 milliseconds (wall)", "ms"),
        ("f 1500 kg/m^3", "kg/m3"),
        ("f [kPa] = 1500", "kPa"),
        ("f = 1500 +/- 12 N", "N"),
        ("f = 1500 after 30 iterations", ""),
        ("f = 1500, g = 2", ""),
        ("f 1500 g 2", ""),
        ("f: 1500 cycles to failure", ""),
        ("f 1500 % of span", "%"),
        ("f: 1500 accuracy: 0.9", ""),
        ("f 9\nf 1500 converged", ""),
        ("f 9.0 widgets built\nf 1500.0 widgets built", ""),
        ("f                   =  1.500000e+03 at=  2.5e-03", ""),
        ("f: PP(v(out))=1500 FROM 0 TO 0.01", ""),
        ("f: v(out)=1500 at 0.001", ""),
        ("f: pout/pin=1500", ""),
        ("f=1500 FROM 0.001 TO 0.002", ""),
        ("f = 1500\nf 3 iterations remaining", ""),
        ("f 3 iterations remaining\nf 1500", ""),
        ("f 1500\nf is written to disk", ""),
        ("F = 1500\nf 3 iterations remaining", ""),
        ("f = 1500\nF = 7", ""),
        ("f = 1500\nf (initial) = 7", ""),
    ],
)
def test_a_line_that_can_mean_nothing_else_is_read(read, line, unit):
    found = read(line, ["f"])
    assert (found.values, found.failure, found.units.get("f", "")) == ({"f": 1500}, None, unit)


@pytest.mark.parametrize(
    "text",
    [
        "f 3 iterations remaining",
        "f: 3 iterations remaining",
        "f: 3 of 10",
        "f = 1 / 2",
        "f = 1.5 million",
        "f = 1.5 k",
        "f = 2 + 3i",
        "f = 1.5 (x 1000)",
        "f = 1 h 30 min",
        "f = 12:30",
        "f 1 250",
        "f,1,2",
        "f 10k",
        "f 10m",
        "f",
        "f 1\nf ******",
        "f 1\nf",
        "f = 1\nf failed",
        "f = 1\nf: FAIL'ed",
        "f = 1\nf = diverged",
        "f: 1250\nf: 3 iterations remaining",
        "f = 1250\nf 0.5 seconds elapsed",
        "f = 1250\nf 3 s",
        "f: 1250\nf: 50%",
        "f[1] = 2\nf[2] = 3",
        "f: v(out)=0.5 AT 0.0012",
        "f: v(out)=(20dB,-45°) at 1000",
        "f: iteration=3",
        "f =\n\n   1.0e+03 *\n\n    1.25\n",
        "f =\n\n    1\n    2\n",
        "Final f = 12",
        '{"forces": {"f": 3}}',
        '{"f": null}',
        '{"f": true}',
        '{"f": [1, 2]}',
        'log\n{\n "f": 1,\n "start": {\n  "f": 7\n }\n}',
        '{"f": 1}\n{"step": 2, "',
    ],
)
def test_a_line_in_doubt_is_quoted_and_never_a_number(read, text):
    found = read(text, ["f"])
    assert found.values == {}
    assert re.search(r"line \d+, ['\"]|not valid JSON", found.failure)


def test_a_doubt_between_two_lines_quotes_both(read):
    failure = read("f = 1250\nlog\nf 0.5 seconds elapsed", ["f"]).failure
    assert "line 1, 'f = 1250', and then line 3, 'f 0.5 seconds elapsed'" in failure


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("Time = 3: the mean of f (it's smooth) is -1.5e-3 N", -1.5e-3),
        ("f 3 iterations remaining", 3),
        ('{"step": 12, "forces": {"f": 3.5}}', 3.5),
        ("f = 1250\nf 0.5 seconds elapsed", 1250),
        ("step,f\n1,2\n2,3\nTotal,5", 5),
    ],
)
def test_the_suggested_pattern_reads_the_number_that_it_names(read, text, value):
    suggested = tomllib.loads(read(text, ["f"]).failure.partition("[simulator]: ")[2])
    assert read(text, ["f"], **suggested["patterns"]).values == {"f": value}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "is empty"),
        ("peak stress 1", "loss is missing"),
        ("minimising loss peak_stress\ntook 3 4", "loss cannot be read from line 1"),
        ('{"los": 1, "peak stress": 1}', r"loss is missing \(there is 'los'\)"),
        ('{"loss": 1, "peak', "not valid JSON"),
        ('{"loss": ' + "[" * 100_000, "not valid JSON"),
        ("loss 1,250\npeak stress 1", "could be 1.25 or 1250"),
    ],
    ids=lambda text: text[:30],
)
def test_what_is_missing_or_broken_is_named(read, text, message):
    found = read(text, NAMES)
    assert re.search(message, found.failure)
    assert "loss" not in found.values


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_value_is_traced_to_its_line_in_any_encoding(read, encoding, ending):
    text = "start\n\nGüte = 1,5\ng 2\n".replace("\n", ending)
    found = read(text.encode(encoding), ["Güte", "g"])
    assert found.values == {"Güte": 1.5, "g": 2}
    assert [(s.line, s.text) for s in found.sources.values()] == [(3, "Güte = 1,5"), (4, "g 2")]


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
# Those that name an output may put it in doubt, but may no more change it than the others.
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
def test_unrelated_log_lines_anywhere_change_nothing(read, result, insertions):
    found = read(mixed(result, insertions))
    assert (found.values, found.failure) == ({"f": 1250, "g": 0.5}, None)


@settings(max_examples=200)
@given(
    st.sampled_from(RESULTS),
    st.lists(st.tuples(st.integers(0, 99), MENTIONS | SENTENCES | st.just("")), max_size=6),
)
def test_log_lines_that_name_an_output_never_give_it_another_value(read, result, insertions):
    assert read(mixed(result, insertions)).values.items() <= {"f": 1250, "g": 0.5}.items()
