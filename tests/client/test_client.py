import subprocess
import sys
import textwrap

import numpy as np
import psutil
import pytest

import paretod
from tests.processes import ROOT, eventually
from tests.studies import plane, work


def python(script, **options):
    command = [sys.executable, "-c", textwrap.dedent(script)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=100, **options)


@pytest.mark.slow
def test_a_private_server_keeps_its_studies_and_comes_back_if_killed(tmp_path):
    with paretod.local(tmp_path / "new folder" / "a.db") as client:
        study = client.create_study(definition := plane())
        work(study, 3)
        client._server._process.kill()
        work(study, 2)
    with pytest.raises(paretod.Unavailable, match="closed"):
        study.status()
    with paretod.local(tmp_path / "new folder" / "a.db") as client:
        assert client.create_study(definition).status().completed == 5


def test_a_private_server_ends_with_its_script(tmp_path):
    done = python(f"""
        import os, paretod
        print(paretod.local({str(tmp_path / "a.db")!r})._server._process.pid, flush=True)
        os._exit(0)
    """)

    def ended():
        try:
            return psutil.Process(int(done.stdout)).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    eventually(ended)


def test_a_private_server_that_cannot_start_says_why(tmp_path):
    (tmp_path / "a.db").write_text("not a database " * 100)
    with pytest.raises(paretod.Error, match="not a database"):
        paretod.local(tmp_path / "a.db")


@pytest.mark.slow
def test_a_server_that_is_away_raises_when_the_client_stops_waiting(own_server):
    with paretod.connect(own_server.address, retry_seconds=1) as client:
        study = client.create_study(plane())
        own_server.kill()
        with pytest.raises(paretod.Unavailable, match=own_server.address):
            study.status()
        with pytest.raises(TimeoutError):
            study.ask(timeout=0)


def test_a_fork_fails_at_once_with_advice_and_spares_the_parent():
    done = python("""
        import os, paretod
        from tests.studies import plane, work
        with paretod.local() as client:
            study = client.create_study(plane(lease_seconds=0.3))
            study.ask()
            if not os.fork():
                for call in (study.ask, lambda: paretod.connect(client.address)):
                    try:
                        call()
                    except paretod.Error as error:
                        print(error, flush=True)
                client.close()
                os._exit(0)
            os.wait()
            print(len(work(study, 5)))
    """)
    assert (done.stdout.count("spawn"), done.stdout.split()[-1]) == (2, "5"), done.stderr


def test_a_proxy_in_the_environment_is_not_used(server, own_server, monkeypatch):
    own_server.kill()
    monkeypatch.setenv("http_proxy", f"http://{own_server.address}")
    monkeypatch.delenv("no_proxy", raising=False)
    done = python(f"import paretod; paretod.connect({server.address!r}, retry_seconds=2).studies()")
    assert done.returncode == 0, done.stderr


def test_numpy_scalars_are_numbers(client):
    study = client.create_study(plane(budget=np.int64(3)))
    study.add({"x": np.float32(0.5), "y": np.int8(1)}, {"f": np.array(2.0), "g": np.int64(3)})
    assert [(t.params, t.values) for t in study.trials()] == [
        ({"x": 0.5, "y": 1}, {"f": 2, "g": 3})
    ]


def test_params_and_values_come_in_the_definitions_order(client):
    names = list("qwertyuiop")
    parameters = {name: {"low": 0, "high": 1} for name in names}
    study = client.create_study(
        plane(parameters=parameters, objectives=dict.fromkeys(names, "minimize"))
    )
    [trial] = work(study, 1, function=dict)
    assert list(trial.params) == list(study.front()[0].values) == names
