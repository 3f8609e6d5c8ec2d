import os
import socket
import stat
import subprocess
import sys
import time
from contextlib import contextmanager

import grpc
import psutil
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

import paretod
from paretod._transport import private_server
from paretod._transport.credentials import public_environment
from paretod._transport.private_server import PrivateServer
from paretod_server.api.owner import Owner
from paretod_server.errors import Forbidden
from tests.processes import ROOT, cli, eventually, fetch
from tests.studies import plane, work

NOBODY = 65534
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as another user")


@contextmanager
def acting_as(user):
    os.seteuid(user)
    try:
        yield
    finally:
        os.seteuid(0)


def answers(address, url):
    """The status of each kind of request."""
    found = [fetch(f"{url}{path}").status for path in ("/", "/healthz", "/metrics")]
    found.append(fetch(f"{url}/v1/ListStudies", b"{}", Content_Type="application/json").status)
    with grpc.insecure_channel(address, [("grpc.use_local_subchannel_pool", 1)]) as channel:
        health = health_pb2_grpc.HealthStub(channel)
        reflect = reflection_pb2_grpc.ServerReflectionStub(channel).ServerReflectionInfo
        for call in (
            lambda: channel.unary_unary("/paretod.v1.StudyService/ListStudies")(b""),
            lambda: health.Check(health_pb2.HealthCheckRequest()),
            lambda: next(health.Watch(health_pb2.HealthCheckRequest())),
            lambda: next(reflect(iter([reflection_pb2.ServerReflectionRequest(list_services="")]))),
        ):
            try:
                call()
                found.append("OK")
            except grpc.RpcError as error:
                found.append(error.code().name)
    return found


@pytest.fixture(scope="module")
def private(tmp_path_factory):
    before = os.umask(0o022)
    server = PrivateServer(db := tmp_path_factory.mktemp("private") / "a.db", dashboard=True)
    yield server, db
    server.stop()
    os.umask(before)


@pytest.mark.slow
def test_its_own_user_needs_no_token(private):
    server, _ = private
    assert answers(server.address, server.url) == [200] * 4 + ["OK"] * 4
    assert fetch(server.url.replace("127.0.0.1", "localhost")).status == 200


@as_root
@pytest.mark.slow
def test_another_user_gets_nothing(private):
    server, _ = private
    script = f"""
import os, encodings.idna, {__name__.rpartition(".")[2]} as here
os.setuid({NOBODY})
print(here.answers({server.address!r}, {server.url!r}))
"""
    env = os.environ | {"PYTHONPATH": f"{ROOT}:{ROOT}/tests/client/transport"}
    said = subprocess.check_output([sys.executable, "-c", script], env=env, text=True)
    assert said.strip() == str([403] * 4 + ["PERMISSION_DENIED"] * 4)


@pytest.fixture(params=["asking the kernel", "searching processes"])
def owner(request, monkeypatch):
    with monkeypatch.context() as elsewhere:
        if request.param == "searching processes":
            elsewhere.setattr(sys, "platform", "darwin")
        return Owner()


def test_a_connection_is_admitted_only_while_it_is_known_to_be_ours(owner):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        with socket.create_connection(server := listener.getsockname()) as ours:
            owner.admit(peer := ours.getsockname(), server)
        for unknown in (peer, server):
            with pytest.raises(Forbidden, match="private to the user"):
                owner.admit(unknown, server)


@as_root
def test_a_port_that_passes_to_another_user_is_refused(owner):
    if not owner._kernel:
        pytest.skip("this process would hold the other user's socket")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        with socket.create_connection(server := listener.getsockname()) as ours:
            owner.admit(peer := ours.getsockname(), server)
            listener.accept()[0].close()
            assert ours.recv(1) == b""
        with acting_as(NOBODY):
            theirs = socket.socket()
        with theirs:
            theirs.bind(peer)
            theirs.connect(server)
            with pytest.raises(Forbidden):
                owner.admit(peer, server)


@pytest.mark.slow
def test_new_files_are_private_and_old_ones_keep_their_mode(private):
    server, db = private
    with paretod.connect(server.address) as client:
        work(client.create_study(plane(budget=1)))
    cli("backup", backup := db.with_name("b.db"), "--db", db)
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in db.parent.iterdir()}
    assert modes == dict.fromkeys(["a.db", "a.db-wal", "a.db-shm", "a.db.log", "b.db"], 0o600)
    backup.chmod(0o664)
    paretod.local(backup).close()
    assert stat.S_IMODE(backup.stat().st_mode) == 0o664


def test_simulators_inherit_no_credentials(monkeypatch):
    for name in ("TOKEN", "TOKEN_FILE", "TOKENS", "DB", "TLS_KEY", "TLS_CERT", "TLS_CA"):
        monkeypatch.setenv(f"PARETOD_{name}", "x")
    assert [name for name in public_environment() if "PARETOD_" in name] == ["PARETOD_TLS_CA"]


@pytest.mark.slow
def test_a_frozen_server_is_ended_within_seconds():
    server = PrivateServer(None)
    main = psutil.Process(server._process.pid)
    for process in (processes := [main, *main.children()]):
        process.suspend()
    start = time.monotonic()
    server.stop()
    assert time.monotonic() - start < 4.5
    for process in processes:
        eventually(lambda p=process: not p.is_running() or p.status() == psutil.STATUS_ZOMBIE, 5)


def test_a_start_that_hangs_is_given_up(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import time; time.sleep(60)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(private_server, "_START_SECONDS", 0.3)
    before = psutil.Process().children()
    with pytest.raises(paretod.Error, match=r"did not start within 0\.3 s"):
        paretod.local()
    assert set(psutil.Process().children()) <= set(before)
