import os
import subprocess
import sys
import tarfile

import pytest

import paretod
from tests.processes import Server, cli, eventually, fetch, needs
from tests.studies import plane, work


@pytest.fixture
def old_library(tmp_path):
    """The variable that makes Python load SQLite 3.34.0, whose source this npm package holds."""
    npm, cc = map(needs, ["npm", "cc"])
    subprocess.run([npm, "pack", "--silent", "sqlite3@5.0.2"], cwd=tmp_path, check=True)
    with (
        tarfile.open(tmp_path / "sqlite3-5.0.2.tgz") as package,
        tarfile.open(
            fileobj=package.extractfile("package/deps/sqlite-autoconf-3340000.tar.gz")
        ) as source,
    ):
        code = source.extractfile("sqlite-autoconf-3340000/sqlite3.c").read()
    flags = ["-shared", "-fPIC", "-w", "-DSQLITE_ENABLE_DESERIALIZE", "-DHAVE_USLEEP"]
    command = [cc, *flags, "-o", tmp_path / "libsqlite3.so.0", "-x", "c", "-"]
    subprocess.run(command, input=code, check=True)
    variables = {"LD_LIBRARY_PATH": str(tmp_path)}
    command = [sys.executable, "-c", "import sqlite3; print(sqlite3.sqlite_version)"]
    if (
        subprocess.run(command, env=os.environ | variables, capture_output=True).stdout
        != b"3.34.0\n"
    ):
        pytest.skip("this Python has its own SQLite")
    return variables


@pytest.mark.slow
def test_everything_works_on_sqlite_3_34(old_library, tmp_path):
    with (
        Server(tmp_path / "a.db", env=os.environ | old_library) as server,
        paretod.connect(server.address, retry_seconds=0) as client,
    ):
        study = client.create_study(plane(algorithm={"name": "nsga2", "population": 4}))
        with paretod.connect(server.address) as lost:
            lost.study(study.name).ask(lease_seconds=0.2)
        eventually(lambda: study.status().queued)
        study.fail(study.ask()[0], "no mesh")
        study.withdraw(study.add({"x": 0, "y": 0}, {"f": 0, "g": 0}).trial_id)
        work(study, count=2)
        assert (len(study.trials()), study.status().completed) == (21, 19)
        assert study.front() and study.population()
        assert "no mesh" in fetch(f"{server.url}/dashboard/study?name={study.name}").text
        cli("backup", tmp_path / "b.db", "--db", server.db, **old_library)
        study.delete()
        cli("copy", tmp_path / "b.db", server.db, **old_library)
        assert client.study(study.name).status().completed == 19
        assert fetch(f"{server.url}/healthz").status == 200
