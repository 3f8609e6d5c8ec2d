import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PARETOD_SERVER", None)

import grpc
import pytest
from hypothesis import settings

import paretod
from paretod.v1 import paretod_pb2_grpc
from tests.processes import Server

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """Shared by tests that do not disturb it."""
    running = Server(tmp_path_factory.mktemp("server") / "studies.db")
    yield running
    running.stop()


@pytest.fixture
def own_server(tmp_path):
    running = Server(tmp_path / "studies.db")
    yield running
    running.kill()


@pytest.fixture
def client(server):
    with paretod.connect(server.address) as connected:
        yield connected


@pytest.fixture
def stub(server):
    """The bare wire, with no heartbeats or retries."""
    with grpc.insecure_channel(server.address) as channel:
        yield paretod_pb2_grpc.StudyServiceStub(channel)
