"""Only what the command has written counts, whatever was copied in and whatever the times say."""

import json
import os
import shutil

import pytest

from paretod._definition.study_file import to_request
from paretod._runner.faults.outcomes import finished_outcome
from paretod._runner.simulator import input_record
from paretod._runner.simulator.progress_file import Follower, ProgressFile
from paretod._runner.simulator.result_files import ResultFiles, written
from paretod._runner.simulator.settings import Simulator
from tests.client.runner.cases import ANSWER, Case, as_release_0_2_left_it
from tests.processes import cli
from tests.studies import plane

pytestmark = pytest.mark.usefixtures("served")
FUTURE = (4e9, 4e9)


def copying(tmp_path, script, simulator="", budget=2):
    case = Case(tmp_path, script, budget, f'files = ["case"]\n{simulator}')
    (case.folder / "case").mkdir()
    (case.folder / "case/forces.dat").write_text("f -9\nh -9\n")
    os.utime(case.folder / "case/forces.dat", FUTURE)
    return case


def simulator_of(folder, results, **more):
    table = {"simulator": {"command": ["true"], "results": results, **more}}
    return Simulator(folder / "study.toml", table, to_request(plane()).definition)


@pytest.mark.parametrize("then", ["true", "touch case/*", "ln -s forces.dat case/last.dat"])
def test_a_copied_file_is_never_read_while_it_is_unchanged(tmp_path, then):
    case = copying(tmp_path, f"echo g 1; {then}", 'results = ["case/*.dat", "stdout"]')
    assert "is as it was put in" in cli("try", case.file, status=1).stderr


def test_a_file_that_the_command_wrote_counts_however_old_it_looks(tmp_path):
    script = f"({ANSWER}) > case/forces.dat; touch -t 197001020000 case/forces.dat"
    case = copying(tmp_path, script, 'results = "case/*.dat"')
    assert json.loads(cli("try", case.file, "--json").stdout)["values"] == {"f": 0.5, "g": -0.5}


def test_a_named_file_counts_though_it_comes_out_as_the_copied_one_was(tmp_path):
    script = "printf 'f -9\\nh -9\\n' > case/forces.dat; echo g 1"
    case = copying(tmp_path, script, 'results = ["case/forces.dat", "stdout"]')
    assert json.loads(cli("try", case.file, "--json").stdout)["values"] == {"f": -9, "g": 1}


@pytest.mark.parametrize("age", ["present", "pruned", "0.2.0", "0.2.0 and its source gone"])
def test_an_added_output_is_not_taken_from_a_copied_file_even_in_a_clone(tmp_path, age):
    script = f'{ANSWER}; if [ $PARETOD_TRIAL = 2 ]; then echo "h 7" > case/forces.dat; fi'
    keep = 'keep = "failed"\nresults = ["case/*.dat", "stdout"]' if age == "pruned" else ""
    cli("run", (case := copying(tmp_path, script, keep, budget=4)).file)
    if age.startswith("0.2.0"):
        as_release_0_2_left_it(case)
    if age.endswith("gone"):
        (case.folder / "case/forces.dat").unlink()
    case.edit("objectives = {", 'objectives = { h = "minimize",')
    if not keep:
        case.edit("[simulator]", '[simulator]\nresults = ["case/forces.dat", "stdout"]')
    clone = shutil.copytree(case.folder, tmp_path / "clone", copy_function=shutil.copy)
    cli("amend", clone / "study.toml")
    assert [trial["values"].get("h") for trial in case.trials()] == [None, 7, None, None]


@pytest.mark.parametrize(
    ("old", "added", "values"),
    [
        ("f 1\ng 2\n", "restarting\ng 3\n", {"g": 3}),
        ("Time f g\n1 1 2\n", "2 5 6\n", {"f": 5, "g": 6}),
        ("Time f g\n1 1 2\n", "# no licence\n", {}),
    ],
)
def test_of_a_file_that_was_added_to_only_the_new_part_gives_values(tmp_path, old, added, values):
    (tmp_path / "run.log").write_text(old)
    input_record.write(tmp_path)
    (tmp_path / "run.log").write_text(old + added)
    outcome = finished_outcome(tmp_path, simulator_of(tmp_path, "*.log"))
    assert (outcome.values, bool(outcome.failure)) == (values, len(values) < 2)


def test_a_mean_is_not_taken_over_rows_that_were_copied_in(tmp_path):
    (tmp_path / "run.log").write_text("Time f g\n1 1 2\n")
    input_record.write(tmp_path)
    (tmp_path / "run.log").write_text("Time f g\n1 1 2\n2 5 6\n")
    simulator = simulator_of(tmp_path, "*.log", read={"f": {"column": "f", "take": "mean"}})
    outcome = finished_outcome(tmp_path, simulator)
    assert (outcome.values, "there before the run" in outcome.failure) == ({"g": 6}, True)


def test_what_was_written_is_what_was_made_or_changed(tmp_path):
    script = f"echo 1 >> case/mesh; mkdir out; : > out/new; touch case/forces.dat; {ANSWER}"
    case = copying(tmp_path, script, budget=1)
    (case.folder / "case/mesh").write_text("0\n")
    cli("run", case.file)
    names = ["case/mesh", "out/new", "stderr.log", "stdout.log"]
    assert written(case.work / "trials/00001-1") == names


def test_progress_follows_the_file_that_grows_and_no_copied_rows(tmp_path):
    for name in ("idle.dat", "continued.dat"):
        (tmp_path / name).write_text("Time f\n9 -9\n")
        os.utime(tmp_path / name, FUTURE)
    input_record.write(tmp_path)
    follower = Follower(ProgressFile(ResultFiles(("*.dat",)), "Time", 10, ["f"], {}), tmp_path)

    def after(name, text):
        with (tmp_path / name).open("a") as file:
            file.write(text)
        os.utime(tmp_path / name, (0, 0))
        return [(each.share, each.values["f"]) for each in follower.reports(ended=False)]

    assert after("continued.dat", "5 1\n") == [(0.5, 1)]
    assert after("restarted.dat", "Time f\n4 2\n") == [(0.4, 2)]


@pytest.mark.parametrize("results", ["results.json", "post/0/out.json", "post/*/out.json"])
def test_a_name_that_nfs_remembers_as_absent_is_found(tmp_path, monkeypatch, results):
    """An imitation: until a folder has been opened, it seems to hold nothing."""
    (path := tmp_path / results.replace("*", "0")).parent.mkdir(parents=True, exist_ok=True)
    path.write_text('{"f": 1, "g": 2}')
    simulator, opened = simulator_of(tmp_path, results), set()

    def remembering(look_up):
        def cached(name, *args, **kwargs):
            asked = tmp_path / name if isinstance(name, str | os.PathLike) else tmp_path
            inner = (each for each in (asked, *asked.parents) if tmp_path in each.parents)
            if any(each.parent not in opened for each in inner):
                raise FileNotFoundError(2, "No such file or directory")
            return look_up(name, *args, **kwargs)

        return cached

    with monkeypatch.context() as patch:
        scandir = remembering(os.scandir)
        patch.setattr(os, "stat", remembering(os.stat))
        patch.setattr(os, "lstat", remembering(os.lstat))
        patch.setattr(os, "scandir", lambda name: (scandir(name), opened.add(tmp_path / name))[0])
        assert not os.path.exists(path)
        assert finished_outcome(tmp_path, simulator).values == {"f": 1, "g": 2}
