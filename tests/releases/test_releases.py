import gzip
import json
import subprocess
import sys

import pytest

import paretod
from tests.processes import ROOT, STORES, Server, cli
from tests.releases.record import contents, simulate
from tests.studies import work

RELEASES = sorted(path.parent for path in ROOT.glob("tests/releases/*/program.py"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def holds(now, then):
    """Later releases may add fields."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], then[key]) for key in then)
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@each_release
def test_its_program_still_runs(server, release):
    subprocess.run([sys.executable, release / "program.py", server.address], check=True)


@each_release
@pytest.mark.parametrize("store", STORES)
def test_its_database_opens_whole_and_every_study_goes_on(release, store, new_database, tmp_path):
    (db := tmp_path / "a.db").write_bytes(gzip.decompress((release / "studies.db.gz").read_bytes()))
    if store == "postgresql":
        cli("copy", db, db := new_database())
    with Server(db) as server, paretod.connect(server.address) as client:
        assert holds(
            contents(client),
            json.loads(gzip.decompress((release / "contents.json.gz").read_bytes())),
        )
        for study in client.studies():
            before = study.resume().spent
            study.tell_many([(trial, simulate(trial.params)) for trial in study.trials("running")])
            work(study, 4, function=simulate)
            assert study.status().spent > before
