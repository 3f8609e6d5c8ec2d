"""Several files of results, wildcards, exit statuses, and `paretod try`, which shows them."""

import json

import pytest

from paretod._definition.study_file import to_request
from paretod._runner.attempts.results import outcome_in
from paretod._runner.simulator import input_record
from paretod._runner.simulator.settings import Simulator
from tests.client.runner.cases import ANSWER, Case
from tests.processes import cli
from tests.studies import plane


@pytest.fixture
def outcome(tmp_path):
    def read(results, **files):
        (tmp_path / "params.json").write_text('{"f": 9}')
        for name, text in sorted(files.items(), key=lambda file: "stale" not in file[0]):
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
            if "stale" in name:
                input_record.write(tmp_path)
        table = {"simulator": {"command": ["true"], "results": results}}
        return outcome_in(tmp_path, Simulator(tmp_path, table, to_request(plane()).definition))

    return read


def test_values_come_from_several_files_and_a_restarted_history_from_its_end(outcome):
    files = {f"post/{t}/forces.dat": f"# Time f\n{t + 5} {t}\n" for t in (0, 20, 100)}
    files |= {"post/stale/forces.dat": "# Time f\n999 9\n", "summary.json": '{"g": 2}'}
    found = outcome(["post/*/forces.dat", "*.json"], **files)
    assert (found.values, found.failure) == ({"f": 100, "g": 2}, None)
    assert found.sources["f"].file == "post/100/forces.dat"


def test_files_that_disagree_give_no_value(outcome):
    found = outcome("*.txt", **{"a.txt": "f 1\ng 2", "b.txt": "f 3\ng 2"})
    assert found.values == {"g": 2}
    assert "in a.txt, b.txt, f differs (1, 3)" in found.failure


def test_a_file_that_is_absent_is_named_if_a_value_is(outcome):
    assert "wrote no post/*.dat, and in a" in outcome(["post/*.dat", "a"], a="f 1").failure
    assert outcome(["post/*.dat", "out[1]"], **{"out[1]": "f 1\ng 2"}).failure is None


def test_try_shows_each_value_with_its_line_and_costs_nothing(tmp_path):
    case = Case(tmp_path, f"echo start; {ANSWER}; exit 1", simulator="ok_statuses = [0, 1]")
    case.edit("parameters.label", "parameters.spare = { low = 1, high = 9 }\nparameters.label")
    done = cli("try", case.file, "x=0,25", "--json")
    shown = json.loads(done.stdout)
    assert (shown["params"]["spare"], shown["values"]) == (5, {"f": 0.25, "g": -0.25})
    assert shown["sources"]["g"] == {"file": "stdout.log", "line": 3, "text": "g -0.25"}
    assert "uses the parameter spare" in done.stderr
    assert {path.parent.name for path in case.work.glob("*/*")} == {"tries"}
    case.script("echo 'the final f is 3'; echo g 1")
    failed = cli("try", case.file, status=1)
    assert "stdout.log:2" in failed.stdout
    assert 'f = { starts = "the final f is" } reads 3' in failed.stderr


def test_the_first_study_file_runs_as_it_is_and_overwrites_nothing(tmp_path):
    cli("init", cwd=tmp_path)
    shown = json.loads(cli("try", "study.toml", "--json", cwd=tmp_path).stdout)
    assert shown["values"] == {"mass": 13, "stiffness": 90.75}
    assert "exists already" in cli("init", cwd=tmp_path, status=2).stderr


def test_try_and_run_warn_of_a_log_that_breaks_off(tmp_path):
    case = Case(tmp_path, "(echo f 1; echo g 2; yes iterating) | head -c 8192", budget=1)
    assert "stdout.log breaks off" in cli("try", case.file).stderr
    assert "trial 1: stdout.log breaks off" in cli("run", case.file).stderr
    assert [trial["values"] for trial in case.trials()] == [{"f": 1, "g": 2}]
