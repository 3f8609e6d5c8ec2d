from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import paretod
from paretod._definition.study_file import to_request
from paretod._runner.simulator.formats import as_written
from paretod._runner.simulator.settings import Simulator
from paretod._runner.simulator.templates import Placeholders, Template, filled
from tests.studies import plane


@pytest.fixture
def simulator(tmp_path):
    (tmp_path / "case.in").write_text("x = {{xx}}")
    parameters = {"x": {"low": 0, "high": 1}, "finish": {"choices": ["cast", "milled"]}}
    parameters["tiny"] = {"low": 1e-5, "high": 9e-5}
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
        ({"command": ["echo", "{{xx:8.4f}}"]}, "did you mean 'x'"),
        ({"command": ["echo", "{{x:d}}"]}, "cannot write a real number"),
        ({"command": ["echo", "{{finish:.2f}}"]}, "cannot write text"),
        ({"command": ["echo", "{{finish:.2s}}"]}, "writes 'cast' as 'ca'"),
        ({"command": ["echo", "{{tiny:8.3f}}"]}, "writes every value from 1e-05 to 9e-05 as 0.000"),
        *(
            ({"command": ["echo", text]}, "cannot be filled")
            for text in ("{{x:zz}}", "{{x!r}}", "{{2 * x}}", "{{ x | round }}", "{{x}", "{{x:%g}}")
        ),
        ({"results": []}, "a file or a list"),
        ({"results": ["../*.dat"]}, "within the attempt's directory"),
        ({"ok_statuses": [256]}, "from 0 to 255"),
        ({"ok_statuses": 1}, "a list"),
        ({"patterns": {"f": "(" * 5000}}, "no regular expression"),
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
        {"x": "; touch file", "finish": "cast", "tiny": 1e-5},
        {"x": 0.5, "finish": "--other-flag", "tiny": 1e-5},
        {"x": 0.5, "finish": "cast", "study.folder": "/"},
    ],
)
def test_a_server_cannot_slip_its_own_text_into_a_command(simulator, params):
    with pytest.raises(paretod.Error, match="the server sent"):
        simulator().inputs.values_for(SimpleNamespace(id=1, seed=1, params=params))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_a_template_changes_in_its_placeholders_alone(tmp_path, encoding):
    (tmp_path / "in").write_bytes("µ { $a {{1, 2}} }\r\n<<x>> << on >> <<s>>".encode(encoding))
    template = Template(tmp_path / "in", Placeholders(["x", "on", "s"], "<<", ">>"))
    template.write(tmp_path / "out", {"x": 0.1 + 0.2, "on": True, "s": "<<x>>"})
    expected = "µ { $a {{1, 2}} }\r\n0.30000000000000004 true <<x>>"
    assert (tmp_path / "out").read_bytes() == expected.encode(encoding)


@given(
    st.floats(-1e30, 1e30),
    st.lists(st.sampled_from(["", "8.4f", ".6e", "+.3E", "g", ">12.5", ".1%", ",.2f"]), min_size=1),
)
def test_every_format_writes_the_very_number_that_is_stored(number, forms):
    stored = as_written(number, forms)
    for form in forms:
        parts = Placeholders(["x"]).split(f"{{{{x:{form}}}}}", "")
        text = filled(parts, {"x": stored}).replace(",", "")
        assert float(text.replace("%", "e-2")) == stored
        assert form or len(text) <= 20


@pytest.mark.parametrize(
    ("words", "warnings"),
    [
        ([], []),
        (["{{x:8.4f}}", "{{tiny:.6e}}", "{{finish:>8}}", "{{trial.id:05d}}"], []),
        (["{{x}}", "{{finish}}"], ["uses the parameter tiny"]),
        (["{{x:3.3f}}", "{{tiny:.4f}}", "{{finish}}"], ["wider than its field", "is coarse"]),
    ],
)
def test_what_may_be_a_mistake_is_warned_of(simulator, words, warnings):
    found = simulator(command=["echo", *words]).warnings
    assert [expected in text for expected, text in zip(warnings, found, strict=True)].count(0) == 0
