import base64
import json
import os
import socket
import time

import pytest

from tests.processes import Server, fetch
from tests.server.api.test_access import METHODS, READS, TOKENS, WORKS
from tests.studies import plane

JSON = {"Content_Type": "application/json"}


def call(server, method, request, **headers):
    body = request if isinstance(request, bytes) else json.dumps(request).encode()
    reply = fetch(f"{server.url}/v1/{method}", body, **JSON | headers)
    return reply.status, json.loads(reply.text)


def test_a_whole_study(server, client):
    definition = {
        "parameters": [{"name": "n", "integer": {"low": 1, "high": 9}}],
        "objectives": [{"name": "f", "goal": "GOAL_MAXIMIZE"}],
    }
    call(
        server, "CreateStudy", {"name": "http", "definition": definition, "settings": {"budget": 9}}
    )
    while not (reply := call(server, "Ask", {"study": "http"})[1])["finished"]:
        [trial] = reply["trials"]
        n = int(trial["params"]["n"]["integer"])
        result = {"trial_id": trial["id"], "values": {"f": 0.1 * n if n < 9 else "NaN"}}
        result["errors"] = {"f": 0}
        assert call(server, "Tell", {"study": "http", "results": [result]})[0] == 200
    listed = call(server, "ListTrials", {"study": "http"})[1]["trials"]
    assert [trial["errors"] for trial in listed].count({"f": 0}) == 8
    assert call(server, "GetFront", {"study": "http"})[1]["designs"][0]["values"] == {"f": 0.1 * 8}
    assert client.study("http").status().failed == 1


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (b"{", "in JSON"),
        (b"[]", "an object"),
        (b"\xff\xff\xff", "in JSON"),
        pytest.param(b'{"results":' + b"[" * 100_000, "in JSON", id="deep"),
        (b'{"studdy": "a"}', "studdy"),
        (b'{"study": "\\ud800"}', "in JSON"),
        (b'{"results": [{"values": {"f": null}}]}', "in JSON"),
        (b'{"results": [{"values": {"f": true}}]}', "in JSON"),
        (b'{"results": [{"errors": {"f": true}}]}', "errors.f needs a number"),
        (b"", "study: a name needs"),
    ],
)
def test_a_bad_body_is_named(server, body, message):
    status, refusal = call(server, "Tell", body)
    assert (status, refusal["code"]) == (400, "INVALID_ARGUMENT")
    assert message in refusal["message"]


def test_refusals_keep_their_kind(server):
    assert call(server, "GetStudy", {"study": "?"})[0] == 404
    assert "/v1/Ask" in call(server, "ask", {})[1]["message"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://example.org"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "example.org", "Origin": "http://example.org"},
        {"Host": "127.0.0.1.example.org"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Content_Type": "text/plain"},
    ],
    ids=str,
)
def test_another_sites_page_can_neither_drive_nor_read_it(server, client, headers):
    study = client.create_study(plane())
    assert call(server, "StopStudy", {"study": study.name}, **headers)[0] in (400, 403)
    assert study.status().state == "active"
    if "Content_Type" not in headers:
        assert fetch(f"{server.url}/dashboard/studies", **headers).status == 403
    assert call(server, "StopStudy", {"study": study.name}, Origin=server.url)[0] == 200


def test_an_ask_whose_caller_has_gone_takes_no_trial(server, client):
    (study := client.create_study(plane(budget=1))).ask()
    body = json.dumps({"study": study.name, "leaseSeconds": 0})
    with socket.create_connection(server.url.removeprefix("http://").split(":")) as caller:
        head = f"Host: localhost\r\nContent-Type: application/json\r\nContent-Length: {len(body)}"
        caller.sendall(f"POST /v1/Ask HTTP/1.1\r\n{head}\r\n\r\n{body}".encode())
        time.sleep(0.3)
    time.sleep(0.5)
    study.update(budget=2)
    time.sleep(0.5)
    assert study.status().spent == 1


def test_every_route_needs_its_role(tmp_path):
    env = os.environ | {"PARETOD_TOKENS": ",".join(map(":".join, TOKENS.items()))}
    as_password = "Basic " + base64.b64encode(f"me:{TOKENS['admin']}".encode()).decode()
    with Server(tmp_path / "a.db", env=env) as server:
        for method in (method.name for method in METHODS):
            assert (
                call(server, method, {})[0]
                == call(server, method, {}, Authorization=as_password)[0]
                == 401
            )
            statuses = [
                call(server, method, {}, Authorization=f"Bearer {t}")[0] for t in TOKENS.values()
            ]
            assert statuses.count(403) == (method not in READS) + (method not in READS | WORKS)
        views = (f"dashboard/{view}?name=a" for view in ("studies", "study", "models"))
        for path in ("", "static/plotly.js", *views):
            assert fetch(f"{server.url}/{path}").status == 401
            assert fetch(f"{server.url}/{path}", Authorization=as_password).status in (200, 404)
