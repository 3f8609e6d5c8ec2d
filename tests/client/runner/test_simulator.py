from types import SimpleNamespace

import pytest

import paretod
from paretod._runner.simulator import Simulator
from paretod._runner.templates import Placeholders, Template
from paretod._study_file import to_request
from tests.studies import plane


@pytest.fixture
def simulator(tmp_path):
    (tmp_path / "case.in").write_text("x = {{xx}}")
    parameters = {"x": {"low": 0, "high": 1}, "finish": {"choices": ["cast", "milled"]}}
    content = plane(parameters=parameters)

    def make(**table):
        table = {"command": ["echo"]} | table
        return Simulator(tmp_path / "s.toml", {"simulator": table}, to_request(content).definition)

    return make


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"command": "echo 1"}, "needs a list of words"),
        ({"command": ["./absent.sh"]}, "no program './absent.sh'"),
        ({"command": ["echo 1"]}, "each word as its own item"),
        ({"command": ["./case.in"]}, "not executable"),
        ({"command": ["{{finish}}"]}, "may not hold a placeholder"),
        ({"command": ["echo", "{{finsh}}"]}, "did you mean 'finish'"),
        ({"templates": ["case.in"]}, r"case.in: \{\{xx\}\} is no parameter"),
        ({"templates": ["absent"]}, "cannot read"),
        ({"templates": {"../escape": "case.in"}}, "within the attempt's directory"),
        ({"files": ["absent"]}, "there is no 'absent'"),
        ({"patterns": {"f": "("}}, "no regular expression"),
        ({"patterns": {"f": "f = .*"}}, "one group"),
        ({"patterns": {"ff": "(.)"}}, "did you mean 'f'"),
        ({"timeout": 0}, "simulator.timeout"),
        ({"timout": 5}, "did you mean 'timeout'"),
    ],
)
def test_a_mistake_is_found_before_anything_runs(simulator, table, message):
    with pytest.raises(paretod.InvalidInput, match=message):
        simulator(**table)


@pytest.mark.parametrize("script", [b"echo 1\n", b"#!/bin/sh\r\n", b"\xef\xbb\xbf#!/bin/sh\n"])
def test_a_script_that_the_system_could_not_start_is_explained(simulator, tmp_path, script):
    (tmp_path / "driver").write_bytes(script)
    (tmp_path / "driver").chmod(0o755)
    with pytest.raises(paretod.InvalidInput, match="Unix line endings"):
        simulator(command=["./driver"])


@pytest.mark.parametrize(
    "params",
    [
        {"x": "; touch file", "finish": "cast"},
        {"x": 0.5, "finish": "--other-flag"},
        {"x": 0.5, "finish": "cast", "study.folder": "/"},
    ],
)
def test_a_server_cannot_slip_its_own_text_into_a_command(simulator, params):
    with pytest.raises(paretod.Error, match="the server sent"):
        simulator().values_for(SimpleNamespace(id=1, seed=1, params=params))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_a_template_changes_in_its_placeholders_alone(tmp_path, encoding):
    (tmp_path / "in").write_bytes("µ { $a {{1, 2}} }\r\n<<x>> << on >> <<s>>".encode(encoding))
    template = Template(tmp_path / "in", Placeholders(["x", "on", "s"], "<<", ">>"))
    template.write(tmp_path / "out", {"x": 0.1 + 0.2, "on": True, "s": "<<x>>"})
    expected = "µ { $a {{1, 2}} }\r\n0.30000000000000004 true <<x>>"
    assert (tmp_path / "out").read_bytes() == expected.encode(encoding)
