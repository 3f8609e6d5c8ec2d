# ruff: noqa: E402
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
for variable in [name for name in os.environ if name.startswith("PARETOD_")]:
    del os.environ[variable]

import grpc
import pytest
from hypothesis import settings

import paretod
from benchmarks.harness.servers import POSTGRES_PATH, Cluster
from benchmarks.service.faults.namespaces import Slurm
from paretod.v1 import paretod_pb2_grpc
from tests.processes import Server, needs, needs_namespaces

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_worker_slots(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / "state"))


@pytest.fixture(scope="session")
def postgres():
    needs("initdb", POSTGRES_PATH)
    with Cluster() as cluster:
        yield cluster


@pytest.fixture(scope="session")
def slurm_cluster(tmp_path_factory):
    needs_namespaces("ip", "slurmctld", "slurmd", "sbatch")
    with Slurm(tmp_path_factory.mktemp("slurm")) as cluster:
        yield cluster


@pytest.fixture
def slurm(slurm_cluster, monkeypatch):
    """A real one, whose commands are on the PATH."""
    monkeypatch.setenv("PATH", slurm_cluster.env["PATH"])
    yield slurm_cluster
    slurm_cluster.run("scancel", "--partition=main")


@pytest.fixture
def store():
    """A folder's own conftest may run its tests on both."""
    return "sqlite"


@pytest.fixture
def new_database(store, request, tmp_path_factory):
    if store == "sqlite":
        return lambda: str(tmp_path_factory.mktemp("server") / "studies.db")
    return request.getfixturevalue("postgres").new_database


@pytest.fixture(scope="session")
def shared_servers():
    yield (servers := {})
    for running in servers.values():
        running.kill()


@pytest.fixture
def server(store, shared_servers, new_database):
    """Shared by tests that do not disturb it."""
    if store not in shared_servers:
        shared_servers[store] = Server(new_database())
    return shared_servers[store]


@pytest.fixture
def own_server(new_database):
    with Server(new_database()) as running:
        yield running


@pytest.fixture
def client(server):
    with paretod.connect(server.address) as connected:
        yield connected


@pytest.fixture
def stub(server):
    """The bare wire, with no heartbeats or retries."""
    with grpc.insecure_channel(server.address) as channel:
        yield paretod_pb2_grpc.StudyServiceStub(channel)
