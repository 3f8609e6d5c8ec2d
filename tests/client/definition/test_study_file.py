import codecs

import pytest

import paretod
from paretod._definition.study_file import load, to_request

TEXT = """\
name = "größe"  # in µm
budget = 80
input_constraints = ["angle + 2 * vanes <= 16"]

[parameters]
angle = { low = 2.0, high = 12.0 }
vanes = { type = "int", low = 0, high = 4 }
finish = { choices = ["cast", "milled"] }

[objectives]
loss = { goal = "minimize", reference = 0.4 }
uniformity = "maximise"

[constraints]
stress = { max = 200.0 }
"""


@pytest.fixture
def read(tmp_path):
    def reading(data):
        (tmp_path / "study.toml").write_bytes(data)
        return to_request(load(tmp_path / "study.toml"))

    return reading


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_a_file_reads_the_same_however_it_was_saved(read, encoding, newline):
    request = read(TEXT.replace("\n", newline).encode(encoding))
    assert request == read(TEXT.encode()) == read(codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"))
    assert (request.name, request.definition.parameters[1].integer.high) == ("größe", 4)


def test_a_code_page_is_harmless_in_a_comment_and_refused_elsewhere(read):
    assert read(TEXT.replace("größe", "size").encode("cp1252")).name == "size"
    with pytest.raises(paretod.InvalidInput, match="line 1 is not UTF-8"):
        read(TEXT.encode("cp1252"))
    with pytest.raises(paretod.InvalidInput, match="line 1 is not UTF-8"):
        read('name = "表示"'.encode("cp932"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget", "budjet", "budjet: unknown key; did you mean 'budget'"),
        ("[objectives]", "[objective]", "did you mean 'objectives'"),
        ("high = 12.0", "hihg = 12.0", "parameters.angle.hihg: unknown key; did you mean 'high'"),
        ("low = 2.0", 'low = "2"', "parameters.angle.low: needs a number, got '2'"),
        ("low = 2.0", "low = true", "parameters.angle.low: needs a number"),
        ("low = 0,", "low = 0.5,", "parameters.vanes.low: needs a whole number, got 0.5"),
        ('"int"', '"integr"', "did you mean 'integer'"),
        ('"maximise"', '"maximum"', "objectives.uniformity: 'maximum' is not known; did you mean"),
        ('goal = "minimize", ', "", "objectives.loss.goal: missing"),
        ("{ max = 200.0 }", "200.0", "constraints.stress: needs"),
        ("{ low = 2.0, high = 12.0 }", "[2, 12]", "parameters.angle: needs"),
        ('"milled"]', '"milled"], log = true', "does not go with choices"),
        ('["cast", "milled"]', '"cast"', "parameters.finish.choices: needs a list"),
        ("budget = 80", "budget = 1e12", "budget: needs a whole number within"),
        ("[constraints]", "seed = 3\n[constraints]", "objectives.seed: belongs at the top"),
        ("budget = 80", "budget = 80,5", "line 2.*budget = 80,5"),
        ('name = "größe"', "", "name: missing"),
        ("high = 12.0", "high = 12.0, when = true", "parameters.angle.when: needs a formula in"),
        ("high = 12.0", 'high = 12.0, when = " "', "parameters.angle.when: needs a formula in"),
        ("high = 12.0", "high = 12.0, periodic = 360", "angle.periodic: needs true or false"),
        ('"milled"]', '"milled"], periodic = true', "periodic: does not go with choices"),
        ("reference = 0.4", "target = 0.4", "objectives.loss.goal: does not go with target"),
        ('"maximise"', '{ target = "1" }', "objectives.uniformity.target: needs a number"),
        ('"maximise"', "0.8", "objectives.uniformity: needs .* or { target = ... }, got 0.8"),
        ("[objectives]", "[derived]\ng = 9.81\n[objectives]", "derived.g: needs a formula in"),
        ("[objectives]", '[derived]\ng.unit = "m"\n[objectives]', "derived.g.formula: missing"),
        ("[objectives]", "[derived]\nseed = 3\n[objectives]", "derived.seed: belongs at the top"),
    ],
)
def test_a_mistake_is_named_with_its_mend(read, old, new, message):
    with pytest.raises(paretod.InvalidInput, match=message):
        read(TEXT.replace(old, new).encode())
