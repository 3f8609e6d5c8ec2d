import pytest

from tests.client.runner.cases import Case
from tests.processes import cli

pytestmark = pytest.mark.usefixtures("served")
# Trial 3 fails, and trial 2 dominates the others.
SCRIPT = """
mkdir -p fields/10 post/0; echo bulk > fields/10/U; echo fine > fields/log.solver
ln -s "$2/library" library; ln -s ../../real.dat post/0/forces.dat
[ $PARETOD_TRIAL = 3 ] && exit 1
value=$(((PARETOD_TRIAL - 2) * (PARETOD_TRIAL - 2)))
printf 'f %s\\ng %s\\nh 7\\n' $value $value > real.dat
"""


def run(tmp_path, keep):
    case = Case(tmp_path, SCRIPT, simulator=f'results = "post/*/forces.dat"\n{keep}')
    (case.folder / "library").mkdir()
    (case.folder / "library/mesh").touch()
    cli("run", case.file)
    return case


def whole(case):
    return {int(path.parents[2].name[:5]) for path in case.work.glob("trials/*/fields/10/U")}


@pytest.mark.parametrize(
    ("keep", "trials"), [("", {1, 2, 3, 4}), ('keep = "front"', {2}), ('keep = "failed"', {3})]
)
def test_only_the_folders_that_are_named_stay_whole(tmp_path, keep, trials):
    case = run(tmp_path, keep)
    assert whole(case) == trials
    for name in ("stdout.log", "stderr.log", "params.json", "fields/log.solver", "library/mesh"):
        assert all((folder / name).exists() for folder in case.work.glob("trials/*"))


def test_a_finished_study_can_be_pruned_and_still_be_read_for_a_new_objective(tmp_path):
    case = run(tmp_path, "")
    case.edit("[simulator]", '[simulator]\nkeep = "front"')
    cli("run", case.file)
    assert whole(case) == {2}
    case.edit("objectives = {", 'objectives = { h = "minimize",')
    cli("run", case.file, "--amend")
    assert [trial["values"]["h"] for trial in case.trials() if trial["id"] != 3] == [7] * 3
