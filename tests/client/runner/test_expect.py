"""`paretod try --expect`, and the rules that it writes, through to a run."""

import json
import os
import pty
import subprocess
import tomllib

import pytest

from paretod._cli.simulations.try_.rule_writing import write_rules
from paretod._runner.reading.by_rule.rules import Rule
from tests.client.runner.cases import Case
from tests.processes import PARETOD, cli

# For x = 0.5, f is -200 and g is 0.25. It writes a longer history for a larger x.
SOLVER = r"""
echo solved >> "$2/.solves"
mkdir -p post/0
awk -v x=$1 'BEGIN {
    printf " total force (fx,fy,fz) for set FIX and time 0.1E+01\n\n" > "job.dat"
    printf "  1.0E-09 9.0E+01 %.10E\n", -400 * x > "job.dat"
    print "# Time Cd Cl" > "post/0/coeffs.dat"
    for (t = 1; t < 2 + 9 * x; t++) print t, 7, 8 > "post/0/coeffs.dat"
    printf "%d %.10f 8\n", t, x / 2 > "post/0/coeffs.dat"
}'
printf '\0\0binary -200' > mesh.bin
"""


def solves(case):
    return len((case.folder / ".solves").read_text().split())


def test_pointing_at_numbers_makes_a_study_run_and_costs_one_solve(tmp_path):
    case = Case(tmp_path, SOLVER, simulator="# keep me\npatterns.f = 'force (\\S+)'")
    assert "--expect f=NUMBER" in cli("try", case.file, status=1).stderr
    before = case.file.read_text()
    shown = cli("try", case.file, "--expect", "f=-200", "g=0.25")
    assert "job.dat:3" in shown.stdout
    assert 'g = { file = "post/*/coeffs.dat", column = "Cd" }' in shown.stdout
    assert case.file.read_text() == before
    cli("try", case.file, "--expect", "f=-200", "--expect", "g=0.25", "--write")
    assert solves(case) == 1
    assert "# keep me" in case.file.read_text()
    cli("run", case.file)
    for trial in case.trials():
        x = trial["params"]["x"]
        assert trial["values"] == pytest.approx({"f": -400 * x, "g": x / 2})


def test_the_last_try_serves_only_while_nothing_has_changed(tmp_path):
    case = Case(tmp_path, SOLVER)
    cli("try", case.file, "--expect", "f=-200")
    cli("try", case.file, "x=0.25", "--expect", "f=-100")
    case.script(SOLVER.replace("total force", "reaction"))
    assert "reaction" in cli("try", case.file, "x=0.25", "--expect", "f=-100").stdout
    assert solves(case) == 3


def test_a_rule_may_read_an_input_that_the_solver_rewrites_but_never_its_old_value(tmp_path):
    script = 'echo g 1; [ $1 = 0.1 ] || { sed "s/= .*/= $1/" model > new && mv new model; }'
    case = Case(tmp_path, script, simulator='files = ["model"]')
    (case.folder / "model").write_text("load = 7\n")
    cli("try", case.file, "--expect", "f=0.5", "--write")
    assert json.loads(cli("try", case.file, "x=0.3", "--json").stdout)["values"]["f"] == 0.3
    assert "model is as it was put in" in cli("try", case.file, "x=0.1", status=1).stderr


def test_a_file_among_numbered_ones_brings_a_warning(tmp_path):
    case = Case(tmp_path, "mkdir 100 200; echo 'p = 7' > 100/out; echo 'p = 2.5' > 200/out")
    assert "always be read from 200/out" in cli("try", case.file, "--expect", "f=2.5").stderr


def test_the_user_picks_among_places_and_inputs_are_none(tmp_path):
    case = Case(tmp_path, "echo load = 0.5; echo stress = 0.50 > out; echo g 1")
    before = case.file.read_text()
    said = cli("try", case.file, "--expect", "f=0.5", "--write", status=1).stderr
    assert "stands in 2 places" in said
    assert case.file.read_text() == before
    shown = json.loads(cli("try", case.file, "--expect", "f=0.5", "--pick", "f=1", "--json").stdout)
    assert shown["rules"] == {"f": {"file": "out", "starts": "stress ="}}
    assert (shown["values"], len(shown["places"]["f"])) == ({"f": 0.5, "g": 1}, 2)


@pytest.mark.slow
def test_a_terminal_asks_which_place(tmp_path):
    case = Case(tmp_path, "echo load = 2.5; echo stress = 2.5; echo g 1")
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"7\n2\n")
    command = [*PARETOD, "try", case.file, "--expect", "f=2.5", "--write"]
    subprocess.run(command, stdin=terminal, check=True, capture_output=True)
    os.close(keyboard), os.close(terminal)
    assert tomllib.loads(case.file.read_text())["simulator"]["read"]["f"]["starts"] == "stress ="


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["--write"], 2, "goes with --expect"),
        (["--expect", "x=0.5"], 2, "is no output of the study"),
        (["--expect", "f=big"], 2, "needs a finite number"),
        (["--expect", "f=1,250"], 2, "could be 1.25 or 1250"),
        (["--expect", "f=1", "--pick", "g=1"], 2, "goes with --expect g=VALUE"),
        (["--expect", "f=77"], 1, "in none of the files"),
        (["--expect", "f=350.5"], 1, "only 350.5u, which to SPICE is 3.505e-4"),
        (["--expect", "f=3.505e-4", "--pick", "f=2"], 1, "N from 1 to 1"),
    ],
    ids=str,
)
def test_a_mistake_is_named(tmp_path, words, status, message):
    case = Case(tmp_path, "echo 'power= 350.5u watts'")
    assert message in cli("try", case.file, *words, status=status).stderr


def test_a_command_that_fails_gets_no_rule(tmp_path):
    case = Case(tmp_path, "echo force = 2.5; exit 3")
    before = case.file.read_text()
    for _ in range(2):
        assert "status 3" in cli("try", case.file, "--expect", "f=2.5", "--write", status=1).stderr
    assert case.file.read_text() == before


@pytest.mark.parametrize(
    ("simulator", "message"),
    [
        ('read.f = { column = "a" }\npatterns.f = "(a)"', "it has a pattern too"),
        ('read.h = { column = "a" }', "simulator.read.h: unknown key"),
        ('read.f = { file = "../x", column = "a" }', "within the attempt's directory"),
        ('read.f = { file = "absent", column = "a" }', "the command wrote no absent"),
    ],
)
def test_a_rule_is_checked_with_its_study(tmp_path, simulator, message):
    case = Case(tmp_path, "echo g 1", simulator=simulator)
    assert message in cli("try", case.file, status=1 + ("absent" not in message)).stderr


LAYOUTS = [
    "# Größe\n[simulator]  # note\ncommand = ['a']\n\n[objectives]\nf = 'minimize' # last",
    "[simulator] # note\n[simulator.read]\nf = { field = 9 }\ng = { field = 1 } # last\n[x]\n",
    "[simulator]\ncommand = ['a'] # note\nread.g = { field = 1 } # last\n",
    "[simulator]\nread = { g = { field = 1 } } # note\n[simulator.patterns] # last\nf = '(a)'\n",
    "simulator.command = ['a'] # note\nsimulator.read.g.field = 1 # last\n",
    "simulator = { command = ['a'] } # note\n# last\n",
    "[simulator]\n# note\n[x]\n[simulator.read.f]\ncolumn = 'a'\n[y] # last\n",
]


@pytest.mark.parametrize("text", LAYOUTS)
@pytest.mark.parametrize(
    ("encoding", "ending"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\n")],
)
def test_a_rule_is_written_into_any_layout_and_all_else_stays(tmp_path, text, encoding, ending):
    (real := tmp_path / "real.toml").write_text(text, encoding, newline=ending)
    real.chmod(0o640)
    (file := tmp_path / "study.toml").symlink_to(real)
    write_rules(file, {"f": Rule(after='"a\\b": ', field=2)})
    written = real.read_bytes().decode(encoding)
    assert (written.count("\n"), real.stat().st_mode & 0o777) == (written.count(ending), 0o640)
    assert all(comment in written for comment in ("# note", "# last"))
    assert ("Größe" in written) == ("Größe" in text)
    new, old = (tomllib.loads(each) for each in (written, text))
    assert new["simulator"]["read"].pop("f") == {"after": '"a\\b": ', "field": 2}
    assert new["simulator"]["read"].get("g") == old["simulator"].get("read", {}).get("g")
    assert not new["simulator"].get("patterns")
