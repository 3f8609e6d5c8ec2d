import re

import pytest

from paretod._runner.outputs import read


def outcome(text, **patterns):
    compiled = {name: re.compile(pattern) for name, pattern in patterns.items()}
    return read(text, "results", ["loss", "peak stress"], compiled)


@pytest.mark.parametrize(
    "text",
    [
        '{"loss": 0.25, "peak stress": 1500, "mesh": {"cells": 9}}',
        'iteration 1\n{"loss": "0.25", "peak stress": 1.5e3}\n',
        "loss 0.25\npeak stress 1500",
        "  peak stress:\t1.5D+03 MPa\nloss=.25\n\n",
        "loss = 9\nloss_2 = 7\nloss = +2.5E-1  # converged\npeak stress = 1500.\n",
        '{"Loss": "0,25", "PEAK_STRESS ": 1500}',
        "LOSS 0,25\nPeak_Stress [MPa]: 1500",
        '"loss";0,25\n"peak stress";1500,0;',
        "loss,0.25\npeak stress,1500",
        "Run 7\n\nstep;Peak Stress (MPa);loss\n1;9;9\n2;1.500,0;0,25\n;;\n",
        "loss,peak stress\n0.25,1500\n",
        "# time\tloss\tpeak_stress\n0 9 9\n1\t0.25   1.5e3\n",
    ],
)
def test_every_format_gives_the_same_values(text):
    assert (outcome(text).values, outcome(text).failure) == (
        {"loss": 0.25, "peak stress": 1500},
        None,
    )


def test_a_pattern_takes_its_last_match_and_mixes_with_lines():
    found = outcome("dp: 9 Pa\ndp: 0.25 Pa\npeak stress 1", loss=r"dp: (\S+) Pa")
    assert found.values == {"loss": 0.25, "peak stress": 1}
    assert "matches nothing" in outcome("peak stress 1", loss=r"dp: (\S+)").failure


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "results is empty"),
        ("peak stress 1", "loss is missing"),
        ("minimising loss peak_stress\ntook 3 4", "loss is missing"),
        ('{"los": 1, "peak stress": 1}', r"loss is missing \(there is 'los'\)"),
        ("loss,peak stress\n1,2\n3", "not a number"),
        ("loss,peak stress\n0,25,1500", "not a number"),
        ('{"loss": null, "peak stress": 1}', "not a number"),
        ('{"loss": true, "peak stress": 1}', "not a number"),
        ('{"loss": 1, "peak', "not valid JSON"),
        ("loss 1,250\npeak stress 1", "could be 1.25 or 1250"),
        ("loss 1 250\npeak stress 1", "not a number"),
        ("loss 10k\npeak stress 1", "not a number"),
        ("loss\npeak stress 1", "not a number"),
        ("loss 1\nloss ******\npeak stress 1", "not a number"),
    ],
)
def test_what_is_missing_or_unclear_is_a_failure_and_never_a_number(text, message):
    assert re.search(message, outcome(text).failure)
    assert "loss" not in outcome(text).values
