import json
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from google.protobuf import descriptor_pb2
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

import paretod
from paretod.v1 import paretod_pb2 as pb
from tests.processes import PARETOD, ROOT, cli, needs
from tests.studies import plane, work


def test_the_stubs_were_generated_from_this_proto(tmp_path):
    buf = shutil.which("buf", path=PARETOD[0].rpartition("/")[0])
    image = tmp_path / "image.binpb"
    flags = ["--as-file-descriptor-set", "--exclude-source-info", "--exclude-imports"]
    subprocess.run([buf, "build", ROOT / "proto", *flags, "-o", image], check=True)
    [built] = descriptor_pb2.FileDescriptorSet.FromString(image.read_bytes()).file
    for message in built.message_type:
        for field in [*message.field, *(f for entry in message.nested_type for f in entry.field)]:
            field.ClearField("json_name")
    assert built == descriptor_pb2.FileDescriptorProto.FromString(pb.DESCRIPTOR.serialized_pb)


def test_health_and_reflection(server):
    with grpc.insecure_channel(server.address) as channel:
        for service in ("", "paretod.v1.StudyService"):
            reply = health_pb2_grpc.HealthStub(channel).Check(
                health_pb2.HealthCheckRequest(service=service)
            )
            assert reply.status == reply.SERVING
        reflected = ProtoReflectionDescriptorDatabase(channel)
        assert "paretod.v1.StudyService" in reflected.get_services()
        assert reflected.FindFileContainingSymbol("paretod.v1.Trial").package == "paretod.v1"


@pytest.mark.parametrize(
    "method", list(pb.DESCRIPTOR.services_by_name["StudyService"].methods), ids=lambda m: m.name
)
def test_an_empty_request_is_a_bad_argument(stub, method):
    request = getattr(pb, method.input_type.name)()
    if method.name == "ListStudies":
        request.page_token = "?"
    with pytest.raises(grpc.RpcError) as refusal:
        getattr(stub, method.name)(request)
    assert refusal.value.code() == grpc.StatusCode.INVALID_ARGUMENT


def test_a_huge_error_still_arrives(client, stub):
    study = client.create_study(plane())
    [trial] = study.ask()
    result = pb.Result(trial_id=trial.id, values={"語" * 50_000: 1})
    with pytest.raises(grpc.RpcError, match="語") as refusal:
        stub.Tell(pb.TellRequest(study=study.name, results=[result]))
    assert refusal.value.code() == grpc.StatusCode.INVALID_ARGUMENT


def test_lists_are_paged(client, stub):
    names = [client.create_study(plane()).name for _ in range(3)]
    request, listed = pb.ListStudiesRequest(page_size=2), []
    while (reply := stub.ListStudies(request)).next_page_token:
        assert len(reply.studies) == 2
        listed += reply.studies
        request.page_token = reply.next_page_token
    assert [study.name for study in [*listed, *reply.studies]][-3:] == names


def test_a_study_far_over_4_mib_works_with_a_default_client(client, stub):
    names = [f"{i}-{'long name ' * 15}x" for i in range(20)]
    study = client.create_study(
        plane(parameters={n: {"low": 0, "high": 1} for n in names}, budget=3000)
    )
    study.add_many([(dict.fromkeys(names, i / 3000), {"f": i, "g": -i}) for i in range(3000)])
    assert len(study.trials()) == len(study.front()) == 3000
    assert (
        0
        < len(stub.ListTrials(pb.ListTrialsRequest(study=study.name, page_size=3000)).trials)
        < 3000
    )
    assert 0 < len(stub.GetFront(pb.GetFrontRequest(study=study.name)).designs) < 3000
    assert 0 < len(stub.Ask(pb.AskRequest(study=study.name, count=3000)).trials) < 3000


def test_two_servers_cannot_share_a_port(server, tmp_path):
    refusal = cli("serve", "--listen", server.address, "--db", tmp_path / "a.db", status=1)
    assert "port is taken" in refusal.stderr


@pytest.mark.slow
def test_two_servers_on_one_file_hand_out_each_trial_once(server, client, own_server):
    own_server.db = server.db
    own_server.restart()
    study = client.create_study(plane(budget=300, algorithm="nsga2"))
    with paretod.connect(own_server.address) as other, ThreadPoolExecutor() as pool:
        done = list(pool.map(work, [study, other.study(study.name)] * 2))
    assert len({trial.id for trials in done for trial in trials}) == sum(map(len, done)) == 300


def test_a_batch_comes_as_it_is_listed(client, stub):
    names = ["x", "długość", "n" * 200]
    study = client.create_study(plane(parameters={n: {"low": -1e9, "high": 0} for n in names}))
    study.add(dict.fromkeys(names, 0.0))
    asked = stub.Ask(pb.AskRequest(study=study.name, count=20, worker="w")).trials
    assert list(asked) == list(stub.ListTrials(pb.ListTrialsRequest(study=study.name)).trials)
    assert len(asked) == 20


@pytest.mark.slow
def test_node_finishes_a_study_given_only_the_proto(server, client, tmp_path):
    node, npm = needs("node"), needs("npm")
    shutil.copytree(ROOT / "examples/node", folder := tmp_path / "examples/node")
    shutil.copytree(ROOT / "proto", tmp_path / "proto")
    subprocess.run([npm, "install", "--no-audit", "--no-fund"], cwd=folder, check=True)
    done = subprocess.run(
        [node, "worker.mjs", server.address], cwd=folder, capture_output=True, check=True
    )
    study = client.study("can")
    assert study.status().completed == 30
    assert json.loads(done.stdout) == [design.values for design in study.front()]
