import re
import statistics
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from paretod import InvalidInput
from paretod._runner.reading.by_rule.rules import Rule

LOG = """\
Inlet
  mass flow = 1.5 kg/s   T = 300.5
Outlet
  mass flow = 2.5 kg/s   T = 350.5
  total mass flow = 4.5
   0.42   slack (MET)
 displacements for set TIP and time 1.0

   24  0.1 0.2-3.5E-02
   25  0.3 0.4-4.5E-02

 forces for set TIP and time 1.0

   26  7.0 8.0 9.0
delay = 350.5u

part,mass,cost
wing,3,30
tail fin,4,40
Total,7,70

step  Cd    Cl
1     0.9   0.1
2     0.3   0.5
step  Cd    Cl
3     0.2   0.7
4     0.4   0.6
"""


@pytest.mark.parametrize(
    ("rule", "value"),
    [
        ({"starts": "mass flow ="}, 2.5),
        ({"starts": "mass  flow="}, 2.5),
        ({"after": "mass flow ="}, 4.5),
        ({"starts": "mass flow =", "row": "first"}, 1.5),
        ({"starts": "mass flow", "field": 4}, 350.5),
        ({"after": "T =", "take": "mean"}, 325.5),
        ({"below": "Inlet", "after": "T ="}, 300.5),
        ({"before": "slack"}, 0.42),
        ({"below": "displacements for set TIP", "field": 4}, -0.035),
        ({"below": "displacements for set TIP", "line": 2, "field": 3}, 0.4),
        ({"below": "displacements", "column": 4, "row": 24}, -0.035),
        ({"below": "displacements", "column": 2}, 0.3),
        ({"below": "displacements", "column": 4, "take": "min"}, -0.045),
        ({"starts": "delay", "spice": True}, 350.5e-6),
        ({"column": "cost", "row": "Tail fin"}, 40),
        ({"column": "cost", "row": "Total"}, 70),
        ({"column": "cost"}, 40),
        ({"column": "cost", "take": "mean"}, 35),
        ({"column": "cd"}, 0.4),
        ({"column": "Cd", "row": "first"}, 0.9),
        ({"column": "Cd", "row": 2}, 0.3),
        ({"column": "Cd", "take": "maximum"}, 0.9),
        ({"column": "Cd", "take": "max", "last": "75%"}, 0.4),
        ({"column": "Cl", "take": "mean", "last": 3}, 0.6),
    ],
    ids=str,
)
def test_a_rule_reads_its_place(read, rule, value):
    found = read(LOG, ["f"], f=rule)
    assert (found.values, found.failure) == ({"f": pytest.approx(value)}, None)


@pytest.mark.parametrize(
    ("text", "rule", "message"),
    [
        (LOG, {"starts": "flow"}, "matches nothing"),
        (LOG, {"below": "Middle", "after": "T ="}, "matches nothing"),
        (LOG, {"starts": "delay"}, "'350.5u'"),
        (LOG, {"starts": "delay", "field": 2}, "not a number"),
        (LOG, {"below": "displacements", "line": 3}, "no line 3 of numbers"),
        (LOG, {"below": "displacements", "column": 2, "row": 26}, "no row labelled '26'"),
        (LOG, {"column": "cost", "row": "nose"}, "the first are 'wing'"),
        (LOG, {"column": "Cd", "take": "mean", "last": 9}, "there are only 4"),
        ("f = 1\nf = failed   limit = 3\n", {"starts": "f ="}, "'failed'"),
        ("f 1\nf ******\n", {"starts": "f"}, "not a number"),
        ("A\n\nB\n\n1 2\n", {"below": "A"}, "no line 1"),
        ("A\nnot converged\n1 2\n", {"below": "A"}, "no line 1"),
        ("t,f\n1,1\n2,nan\n3,1\n", {"column": "f", "take": "max"}, "'2,nan'"),
        ("t,f\n1,\n2,1\n3,1\n", {"column": "f", "take": "mean"}, "'1,'"),
        ("t f g\n1 1 1\n2 1\n3 1 1\n", {"column": "f", "take": "mean"}, "'2 1'"),
        ("mode  f\n1  ******\n2  5\n", {"column": "f", "row": "first"}, "not a number"),
        ("mode,f\n1,n/a\n2,5\n", {"column": "f", "row": "first"}, "not a number"),
        ("t f g\n1 1 1\n2 1\n", {"column": "f"}, "line 3"),
        ("1 1 1\n2 1\n", {"column": 2}, "line 2"),
        ("n,f\na,1\na,2\n", {"column": "f", "row": "a"}, "several rows"),
        ("f g\nx y\n1 2\n3 4\n", {"column": "f"}, "goes on below"),
    ],
)
def test_a_rule_gives_no_other_number_in_place_of_its_own(read, text, rule, message):
    found = read(text, ["f"], f=rule)
    assert found.values == {}
    assert message in found.failure


@given(
    st.lists(st.tuples(st.integers(1, 9), st.integers(-999, 999)), min_size=2, max_size=40),
    st.integers(1, 100),
    st.integers(2, 15),
)
def test_a_mean_is_over_the_time_whatever_its_steps(read, rows, percent, page):
    steps, values = np.array(rows).T
    times = steps.cumsum()
    lines = [
        "# Time Cd\n" * (i % page == 0) + f"{t} {v}\n"
        for i, (t, v) in enumerate(zip(times, values, strict=True))
    ]
    steps[0] = steps[1]
    part = 100 * (times[-1] - times) <= percent * (times[-1] - times[0])
    truths = {"mean": np.average(values[part], weights=steps[part]), "min": values[part].min()}
    for take, truth in truths.items():
        rule = {"column": "Cd", "take": take, "last": f"{percent}%"}
        assert read("".join(lines), ["f"], f=rule).values == {"f": pytest.approx(truth)}


@pytest.mark.parametrize("times", [(3, 1, 4, 2), (1, 1, 2, 2), (4, 3, 2, 1)])
def test_a_column_of_times_that_do_not_rise_weights_nothing(read, times):
    text = "t,f\n" + "".join(f"{t},{2**i}\n" for i, t in enumerate(times))
    assert read(text, ["f"], f={"column": "f", "take": "mean"}).values == {"f": 3.75}


def test_a_long_column_is_taken_whole_less_what_a_restart_replaced(read):
    values = [i * 7 % 13 for i in range(200_000)]
    rows = [f"{i},{value}\n" for i, value in enumerate(values)]
    text = "".join(["time,f\n", *rows[:500], "500,900\n501,900\n502,900\n", *rows[500:]])
    found = read(text, ["f"], f={"column": "f", "take": "mean"})
    assert found.values == {"f": pytest.approx(statistics.fmean(values), rel=1e-12)}
    assert "mean of 200000 of 200000 rows, from the time 0 to 199999" in found.sources["f"].text


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("Cd", "needs a rule such as"),
        ({}, "needs a rule such as"),
        ({"colum": "Cd"}, "did you mean 'column'"),
        ({"starts": "a", "after": "b"}, "starts and after do not go together"),
        ({"column": "a", "field": 2}, "do not go together"),
        ({"column": "a", "row": "first", "take": "max"}, "do not go together"),
        ({"column": "a", "last": "50%"}, "goes with take"),
        ({"column": "a", "take": "mean", "last": 0.5}, '"50%"'),
        ({"column": "a", "take": "median"}, '"mean", "min" or "max"'),
        ({"starts": "a", "field": 0}, "from 1 up"),
        ({"starts": " "}, "some text"),
        ({"starts": "a", "row": "b"}, '"first" or "last"'),
        ({"below": "a", "take": "max"}, "needs a column"),
    ],
    ids=str,
)
def test_a_bad_rule_is_refused(given, message):
    with pytest.raises(InvalidInput, match=re.escape(message)):
        Rule.parse("f", given)


@given(*[st.text(min_size=1).filter(lambda text: text.strip() and "\n" not in text)] * 2)
def test_any_text_in_a_rule_stays_text_in_a_study_file(name, marker):
    assert tomllib.loads(Rule(after=marker).entry(name)) == {name: {"after": marker}}
