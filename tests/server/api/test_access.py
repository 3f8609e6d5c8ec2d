import datetime
import json
import os
import ssl
import sys
from types import SimpleNamespace

import grpc
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

import paretod
from paretod.v1 import paretod_pb2 as pb
from paretod.v1 import paretod_pb2_grpc
from tests.processes import Server, cli, fetch
from tests.studies import evaluate, plane, work

TOKENS = {role: f"{role}-s3cret-0123456789" for role in ("read", "work", "admin")}
READS = {
    "GetStudy",
    "ListStudies",
    "ListTrials",
    "GetFront",
    "GetPopulation",
    "GetChoices",
    "GetReport",
    "Predict",
}
WORKS = {
    "CreateStudy",
    "Ask",
    "Tell",
    "Fail",
    "ReportProgress",
    "Heartbeat",
    "Release",
    "AddTrials",
    "DeclareSimulator",
}
METHODS = list(pb.DESCRIPTOR.services_by_name["StudyService"].methods)


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    (folder / "tokens").write_text(f"# the team\r\nread {TOKENS['read']}\r\nwork:{TOKENS['work']}")
    env = os.environ | {"PARETOD_TOKENS": f"admin:{TOKENS['admin']}"}
    flags = "--tokens", folder / "tokens", "--log-format", "json"
    with (
        (folder / "log").open("w") as log,
        Server(folder / "a.db", *flags, env=env, stderr=log) as server,
    ):
        yield server
    assert "s3cret" not in (folder / "log").read_text()
    entries = list(map(json.loads, (folder / "log").read_text().splitlines()))
    assert {"time", "level", "message"} <= entries[0].keys()


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_every_call_needs_its_role(guarded, method):
    def code(token):
        with grpc.insecure_channel(guarded.address) as channel:
            call = getattr(paretod_pb2_grpc.StudyServiceStub(channel), method.name)
            metadata = [("authorization", f"Bearer {token}")] if token else []
            return call.future(getattr(pb, method.input_type.name)(), metadata=metadata).code().name

    assert code(None) == code("wrong-s3cret-0123456789") == "UNAUTHENTICATED"
    denied = [role for role, token in TOKENS.items() if code(token) == "PERMISSION_DENIED"]
    assert denied == (
        [] if method.name in READS else ["read"] if method.name in WORKS else ["read", "work"]
    )


def test_reflection_and_metrics_need_a_token_and_health_does_not(guarded):
    with (
        grpc.insecure_channel(guarded.address) as channel,
        pytest.raises(grpc.RpcError, match="UNAUTH"),
    ):
        ProtoReflectionDescriptorDatabase(channel).get_services()
    assert fetch(f"{guarded.url}/metrics").status == 401
    assert fetch(f"{guarded.url}/metrics", Authorization=f"Bearer {TOKENS['read']}").status == 200
    assert fetch(f"{guarded.url}/healthz").status == 200


def test_a_worker_joins_a_study_but_neither_creates_nor_changes_one(guarded):
    definition = plane()
    with (
        paretod.connect(guarded.address, token=TOKENS["admin"]) as admin,
        paretod.connect(guarded.address, token=TOKENS["work"]) as worker,
    ):
        with pytest.raises(paretod.Denied, match="needs the admin role"):
            worker.create_study(definition)
        admin.create_study(definition)
        with pytest.raises(paretod.Denied, match="budget: changing it from 20 to 21"):
            worker.create_study(definition | {"budget": 21})
        assert len(work(worker.create_study(definition))) == 20


def test_a_run_takes_its_token_from_a_file_or_variable_and_keeps_it_from_the_simulator(
    guarded, tmp_path
):
    script = "import os; print('f', len([v for v in os.environ.values() if 's3cret' in v]))"
    (tmp_path / "s.toml").write_text(
        "name = 'env'\nbudget = 1\n[parameters]\nx = { low = 0, high = 1 }\n"
        "[objectives]\nf = 'minimize'\n"
        f"[simulator]\ncommand = {json.dumps([sys.executable, '-c', script])}"
    )
    (tmp_path / "token").write_text(TOKENS["read"] + "\n")
    at = "--server", guarded.address
    assert "PARETOD_TOKEN" in cli("run", tmp_path / "s.toml", *at, status=1).stderr
    cli("run", tmp_path / "s.toml", *at, PARETOD_TOKEN=TOKENS["admin"])
    front = cli("front", "env", "--json", *at, PARETOD_TOKEN_FILE=str(tmp_path / "token")).stdout
    assert json.loads(front)["designs"][0]["values"] == {"f": 0}


@pytest.mark.parametrize(
    "listed",
    [
        "",
        "s3cret-0123456789abc",
        "root:s3cret-0123456789",
        "read:s3cret",
        f"read:{TOKENS['read']},work:{TOKENS['read']}",
    ],
)
@pytest.mark.slow
def test_bad_tokens_stop_the_server_and_are_not_quoted(tmp_path, listed):
    said = cli("serve", "--db", tmp_path / "a.db", status=1, PARETOD_TOKENS=listed).stderr
    assert "PARETOD_TOKENS" in said
    assert "s3cret" not in said


@pytest.mark.parametrize(
    "flags", [["--listen", "0.0.0.0:0"], ["--listen", "[::]:0"], ["--http", "0.0.0.0:0"]]
)
@pytest.mark.slow
def test_listening_beyond_loopback_needs_tokens(tmp_path, flags):
    assert (
        "--allow-unauthenticated"
        in cli("serve", "--db", tmp_path / "a.db", *flags, status=1).stderr
    )
    assert not (tmp_path / "a.db").exists()


def certify(folder, name, signer=None):
    key = ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(1)
    issuer, signing = (signer.subject, signer.secret) if signer else (subject, key)
    certificate = (
        x509.CertificateBuilder(
            issuer, subject, key.public_key(), x509.random_serial_number(), now - day, now + day
        )
        .add_extension(x509.BasicConstraints(not signer, None), True)
        .add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), False)
        .sign(signing, hashes.SHA256())
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    (folder / f"{name}.pem").write_bytes(certificate.public_bytes(pem))
    (folder / f"{name}.key").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    )
    return SimpleNamespace(
        subject=subject, secret=key, cert=folder / f"{name}.pem", key=folder / f"{name}.key"
    )


@pytest.mark.parametrize("mutual", [False, True])
@pytest.mark.slow
def test_tls(tmp_path, mutual):
    authority, stranger = certify(tmp_path, "authority"), certify(tmp_path, "stranger")
    ours, member = (certify(tmp_path, name, authority) for name in ("server", "member"))
    flags = [
        "--tls-cert",
        ours.cert,
        "--tls-key",
        ours.key,
        *["--tls-client-ca", authority.cert] * mutual,
    ]

    def gets_in(ca=None, own=None):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        files = {"tls_cert": own.cert, "tls_key": own.key} if own else {}
        if ca:
            context.load_verify_locations(ca.cert)
        if own:
            context.load_cert_chain(own.cert, own.key)
        outcomes = []
        try:
            with paretod.connect(
                address, retry_seconds=0, tls_ca=ca and ca.cert, **files
            ) as client:
                study = client.create_study(plane())
                outcomes.append(bool(study.tell(trial := study.ask()[0], evaluate(trial.params))))
        except paretod.Unavailable:
            outcomes.append(False)
        try:
            outcomes.append(
                fetch(url if ca else url.replace("https", "http"), context=context).status == 200
            )
        except OSError:
            outcomes.append(False)
        return set(outcomes)

    with Server(tmp_path / "a.db", *flags) as server:
        address = server.address.replace("127.0.0.1", "localhost")
        url = server.url.replace("127.0.0.1", "localhost") + "/healthz"
        assert gets_in(authority, member) == {True}
        assert gets_in(authority) == gets_in(authority, stranger) == {not mutual}
        assert gets_in(stranger, member) == gets_in() == {False}
    wrong = "--tls-cert", ours.cert, "--tls-key", member.key
    assert "--tls-key" in cli("serve", "--db", tmp_path / "a.db", *wrong, status=1).stderr
