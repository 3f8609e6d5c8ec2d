import time
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

import paretod
from paretod_server.planning import dispatch
from tests.processes import Server, cli, eventually, fetch
from tests.studies import evaluate, plane, work

pytestmark = pytest.mark.slow


@pytest.fixture
def replicas(postgres):
    url = postgres.new_database()
    with ThreadPoolExecutor() as pool:
        first, second = pool.map(Server, [url, url])  # both migrate at once
    with (
        first,
        second,
        paretod.connect(first.address) as one,
        paretod.connect(second.address) as other,
    ):
        yield (first, second), (one, other)


def test_any_replica_answers_any_call_and_each_trial_goes_out_once(replicas):
    servers, clients = replicas
    definitions = [plane(budget=150, algorithm="nsga2") for _ in range(6)]
    with ThreadPoolExecutor(24) as pool:
        jobs = [
            pool.submit(lambda c=c, d=d: work(c.create_study(d)))
            for d in definitions
            for c in clients * 2
        ]
    leases = [trial.lease for job in jobs for trial in job.result()]
    assert len(leases) == len({lease.rpartition("-")[0] for lease in leases}) == 900
    assert [s.front() for s in clients[0].studies()] == [s.front() for s in clients[1].studies()]

    with paretod.connect(f"{servers[0].address},{servers[1].address}") as either:
        [trial] = (study := either.create_study(plane())).ask()
        servers[0].kill()
        assert study.tell(trial, evaluate(trial.params)).disposition == "accepted"


def test_a_waiting_ask_is_woken_by_a_tell_to_another_replica(replicas):
    _, (one, other) = replicas

    def woken_before_it_would_look_again():
        [trial] = (study := one.create_study(plane(budget=1))).ask()
        with ThreadPoolExecutor() as pool:
            start, waiting = time.monotonic(), pool.submit(other.study(study.name).ask)
            time.sleep(0.2)
            study.tell(trial, evaluate(trial.params))
            assert waiting.result() == []
        return time.monotonic() - start < dispatch._LOOK_AGAIN_SECONDS

    assert any(woken_before_it_would_look_again() for _ in range(10))


def test_a_lost_database_is_a_retryable_error_and_shows_in_health(postgres, tmp_path):
    with (
        (tmp_path / "log").open("w") as log,
        Server(postgres.new_database(), stderr=log) as server,
        paretod.connect(server.address, retry_seconds=0) as client,
    ):
        first, second = (study := client.create_study(plane())).ask(2)
        study.tell(first, evaluate(first.params))
        postgres.crash()
        try:
            with pytest.raises(paretod.Unavailable, match="the database is unavailable") as error:
                study.tell(second, evaluate(second.params))
            eventually(lambda: fetch(f"{server.url}/healthz").status == 503)
            assert "paretod_database_up 0" in fetch(f"{server.url}/metrics").text
        finally:
            postgres.start()
        eventually(lambda: fetch(f"{server.url}/healthz").status == 200)
        assert study.tell(second, evaluate(second.params)).disposition == "accepted"
        assert study.status().completed == 2
        # The planner's connections were cut off too.
        assert client.create_study(plane()).ask()
    said = (tmp_path / "log").read_text()
    assert "the database is back" in said
    assert postgres.password not in said + str(error.value)


@pytest.mark.parametrize(
    "password", ["s3cret", "s3cret@x", "1/s3cret", "s3cret?a=b", "s3cret%zz", "s3cret%40"]
)
def test_a_wrong_password_is_never_shown(postgres, password):
    url = postgres.url().replace(postgres.password, password)
    for words, status in (["serve", "--db", url], 1), (["status", "--db", url], 2):
        said = cli(*words, status=status).stderr
        assert "error" in said
        assert "s3cret" not in said


def test_a_database_from_a_newer_release_is_refused_untouched(postgres):
    with psycopg.connect(url := postgres.new_database(), autocommit=True) as connection:
        connection.execute("CREATE TABLE paretod_version AS SELECT '9999' AS version_num")
        assert "newer paretod" in cli("serve", status=1, PARETOD_DB=url).stderr
        tables = connection.execute("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
        assert tables.fetchall() == [("paretod_version",)]
