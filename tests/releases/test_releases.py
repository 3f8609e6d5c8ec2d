import gzip
import json
import subprocess
import sys

import pytest
from sqlalchemy import MetaData, text

import paretod
from paretod_server.storage import migrations
from paretod_server.storage.database import Database
from tests.processes import ROOT, STORES, Server
from tests.releases.record import DEFINITION, contents, simulate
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


def results(study, parameters):
    return [
        (
            trial.id,
            {name: trial.params[name] for name in parameters},
            [trial.values[n] for n in "fgc"],
        )
        for trial in study.trials("completed")
    ]


def as_stored(file, url):
    """Puts a SQLite file's rows in PostgreSQL under the schema that they have, not migrated."""
    source, target = (Database(str(each)).backend.engine for each in (file, url))
    with source.connect() as old, target.begin() as new:
        migrations.upgrade(new, old.scalar(text(f"SELECT * FROM {migrations.VERSION_TABLE}")))
        (schema := MetaData()).reflect(old)
        for name in schema.tables.keys() - {migrations.VERSION_TABLE}:
            rows = old.execute(schema.tables[name].select()).mappings().all()
            new.execute(schema.tables[name].insert(), list(map(dict, rows)))
    return url


@each_release
def test_its_program_still_runs(server, release):
    subprocess.run([sys.executable, release / "program.py", server.address], check=True)


@each_release
@pytest.mark.parametrize("store", STORES)
def test_its_database_opens_whole_and_every_study_goes_on(release, store, new_database, tmp_path):
    (db := tmp_path / "a.db").write_bytes(gzip.decompress((release / "studies.db.gz").read_bytes()))
    if store == "postgresql":
        db = as_stored(db, new_database())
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
            kept = results(study, DEFINITION["parameters"])
            added = DEFINITION["parameters"] | {"z": {"low": 0, "high": 1, "default": 0.5}}
            study.amend(DEFINITION | {"parameters": added, "budget": 999, "algorithm": "nsga2"})
            assert results(study, added) == [
                (trial, params | {"z": 0.5}, values) for trial, params, values in kept
            ]
            assert len(work(study, 1, function=simulate)) == 1
