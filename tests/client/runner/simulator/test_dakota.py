import json

import pytest

from paretod._runner.simulator.dakota import read
from tests.processes import cli

# As written for Dakota: by position, and through its own file arguments.
DRIVER = """#!/bin/sh
[ "$DAKOTA_PARAMETERS_FILE" -ef "$1" ] && [ "$DAKOTA_RESULTS_FILE" = "$PWD/$2" ] || exit 3
awk 'NR == 2 { x = $1 } NR == 3 { n = $1 }
     END { if (x > 0.8) print "FAIL"
           else printf "%.17e obj_1\\n%.17e\\n1.5D+03 c\\n", x * n, x }' "$1" > "$2"
"""
STUDY = """
name = "dakota"
budget = 10
algorithm = "lhs"
simulator = { command = ["./driver"], format = "dakota" }
constraints.stress = { max = 2000 }
objectives = { f = "minimize", g = "maximize" }
[parameters]
finish = { choices = ["cast"] }
n = { type = "int", low = 2, high = 3 }
x = { low = 0, high = 1 }
"""


def test_an_unchanged_driver(tmp_path):
    (tmp_path / "driver").write_text(DRIVER)
    (tmp_path / "driver").chmod(0o755)
    (file := tmp_path / "s.toml").write_text(STUDY)
    cli("run", file, "--workers", 2)
    trials = json.loads(cli("trials", file, "--json").stdout)
    assert [t["reason"] for t in trials if t["params"]["x"] > 0.8] == [
        "results.out says 'FAIL'"
    ] * 2
    for trial in (trial for trial in trials if trial["params"]["x"] <= 0.8):
        _, n, x = trial["params"].values()
        assert trial["values"] == {"f": x * n, "g": x, "stress": 1500}
    lines = (tmp_path / "s.paretod/trials/00001-1/params.in").read_text().splitlines()
    assert len({line.rindex(" ") for line in lines}) == 1
    _, n, x = trials[0]["params"].values()
    assert "|".join(map(str.strip, lines)) == (
        f"3 variables|{x:.16e} x|{n} n|cast finish|3 functions|1 ASV_1:f|1 ASV_2:g|1 ASV_3:stress|"
        "1 derivative_variables|1 DVV_1:x|0 analysis_components|1 eval_id|0 metadata"
    )


def test_a_driver_finds_its_solver_by_bare_name_and_only_status_255_fails(tmp_path):
    scripts = {
        "driver": 'solver > "$2"; post; [ "$PARETOD_TRIAL" = 2 ] && exit 255; false',
        "solver": "echo 1 2 3",
        "post.in": "true",
    }
    for name, text in scripts.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    settings = 'format = "dakota", files = { post = "post.in" }'
    text = STUDY.replace("budget = 10", "budget = 2").replace('format = "dakota"', settings)
    (file := tmp_path / "s.toml").write_text(text)
    assert "status 255" in cli("run", file).stderr
    assert (tmp_path / "s.paretod/trials/00001-1/stderr.log").read_text() == ""
    assert json.loads(cli("status", file, "--json").stdout)["completed"] == 1


@pytest.mark.parametrize(
    "text", ["1 2", "1.0 first\n\n2d0 second", "2 g 1 f", "2 G 1 F", "1 1st_mode 2 2nd_mode"]
)
def test_results_count_by_order_unless_they_bear_our_names(text):
    assert read(text, "out", ["f", "g"]).values == {"f": 1, "g": 2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has 0 values"),
        ("1 2 3", "has 3 values"),
        (" Failed", "says"),
        ("1 2,5 3", "neither"),
        ("1 f ***** g 2", "neither"),
        ("1 ***** 2", "neither"),
        ("2 g 1 other", "value 1 is labelled g"),
    ],
)
def test_anything_else_fails(text, message):
    assert message in read(text, "out", ["f", "g"]).failure
