import re
import tomllib

import pytest

NAMES = "loss", "peak stress"


@pytest.mark.parametrize(
    "text",
    [
        '{"loss": 0.25, "peak stress": 1500, "mesh": {"cells": 9, "loss": 7}}',
        '{\n "loss": 0.25,\n "peak stress": 1500,\n "start": {\n  "loss": 7\n }\n}',
        'iteration 1\n{"loss": "0.25", "peak stress": 1.5e3}\n',
        '{"loss": 9, "peak stress": 9}\n{"loss": 0.25, "peak stress": 1.5e3}\ndone\n',
        'loss 0.25\n{"level": "info", "loss": 7}\npeak stress 1500\n{"level": "done"}',
        "loss 0.25\npeak stress 1500",
        "  peak stress:\t1.5D+03 MPa\nloss=.25\n\n",
        "loss = 9\nloss_2 = 7\nloss = +2.5E-1  # converged\npeak stress = 1500.\n",
        '{"Loss": "0,25", "PEAK_STRESS ": 1500}',
        "LOSS 0,25\nPeak_Stress [MPa]: 1500",
        '"loss";0,25\n"peak stress";1500,0;',
        "loss,0.25\npeak stress,1500,MPa",
        "| loss | 0.25 |\n| peak stress | 1500 |",
        "loss ........ 0.25\npeak stress .... = 1500",
        "loss =\n\n    0.2500\n\n\npeak_stress =\n\n        1500\n",
        "Run 7\n\nstep;Peak Stress (MPa);loss\n1;9;9\n2;1.500,0;0,25\n;;\n",
        "loss,peak stress\n0.25,1500\n",
        "# time\tloss\tpeak_stress\n0 9 9\n1\t0.25   1.5e3\n",
    ],
)
def test_every_form_gives_the_same_values(read, text):
    found = read(text, NAMES)
    assert (found.values, found.failure) == ({"loss": 0.25, "peak stress": 1500}, None)


@pytest.mark.parametrize(
    ("line", "unit"),
    [
        ("f = 1.5 x 10^3", ""),
        ("f = 1.5×10³ N", "N"),
        ("f: 15000.0*10**(-1)", ""),
        ("f 1.5 E+03", ""),
        ("f = 9\n\x1b[1;32mf = 1500\x1b[0m", ""),
        ("f = 1500 µs", "us"),
        ("f = 1500ms", "ms"),
        ("f = 1500 milliseconds (wall)", "ms"),
        ("f 1500 kg/m^3", "kg/m3"),
        ("f [kPa] = 1500", "kPa"),
        ("f = 1500 +/- 12 N", "N"),
        ("f = 1500 after 30 iterations", ""),
        ("f = 1500, g = 2", ""),
        ("f 1500 g 2", ""),
        ("f: 1500 cycles to failure", ""),
        ("f 1500 % of span", "%"),
        ("f: 1500 accuracy: 0.9", ""),
        ("f 9\nf 1500 converged", ""),
        ("f 9.0 widgets built\nf 1500.0 widgets built", ""),
        ("f                   =  1.500000e+03 at=  2.5e-03", ""),
        ("f: PP(v(out))=1500 FROM 0 TO 0.01", ""),
        ("f: v(out)=1500 at 0.001", ""),
        ("f: pout/pin=1500", ""),
        ("f=1500 FROM 0.001 TO 0.002", ""),
        ("f = 1500\nf 3 iterations remaining", ""),
        ("f 3 iterations remaining\nf 1500", ""),
        ("f 1500\nf is written to disk", ""),
        ("F = 1500\nf 3 iterations remaining", ""),
        ("f = 1500\nF = 7", ""),
        ("f = 1500\nf (initial) = 7", ""),
    ],
)
def test_a_line_that_can_mean_nothing_else_is_read(read, line, unit):
    found = read(line, ["f"])
    assert (found.values, found.failure, found.units.get("f", "")) == ({"f": 1500}, None, unit)


@pytest.mark.parametrize(
    "text",
    [
        "f 3 iterations remaining",
        "f: 3 iterations remaining",
        "f: 3 of 10",
        "f = 1 / 2",
        "f = 1.5 million",
        "f = 1.5 k",
        "f = 2 + 3i",
        "f = 1.5 (x 1000)",
        "f = 1 h 30 min",
        "f = 12:30",
        "f 1 250",
        "f,1,2",
        "f 10k",
        "f 10m",
        "f = 10MA",
        "f = 2MHZ",
        "f",
        "f 1\nf ******",
        "f 1\nf",
        "f = 1\nf failed",
        "f = 1\nf: FAIL'ed",
        "f = 1\nf = diverged",
        "f: 1250\nf: 3 iterations remaining",
        "f = 1250\nf 0.5 seconds elapsed",
        "f = 1250\nf 3 s",
        "f: 1250\nf: 50%",
        "f[1] = 2\nf[2] = 3",
        "f: v(out)=0.5 AT 0.0012",
        "f: v(out)=(20dB,-45°) at 1000",
        "f: iteration=3",
        "f =\n\n   1.0e+03 *\n\n    1.25\n",
        "f =\n\n    1\n    2\n",
        "Final f = 12",
        '{"forces": {"f": 3}}',
        '{"f": null}',
        '{"f": true}',
        '{"f": [1, 2]}',
        'log\n{\n "f": 1,\n "start": {\n  "f": 7\n }\n}',
        '{"f": 1}\n{"step": 2, "',
    ],
)
def test_an_unclear_line_is_quoted_and_never_a_number(read, text):
    found = read(text, ["f"])
    assert found.values == {}
    assert re.search(r"line \d+, ['\"]|not valid JSON", found.failure)


def test_a_disagreement_between_two_lines_quotes_both(read):
    failure = read("f = 1250\nlog\nf 0.5 seconds elapsed", ["f"]).failure
    assert "line 1, 'f = 1250', and then line 3, 'f 0.5 seconds elapsed'" in failure


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("Time = 3: the mean of f (it's smooth) is -1.5e-3 N", -1.5e-3),
        ("f 3 iterations remaining", 3),
        ('{"step": 12, "forces": {"f": 3.5}}', 3.5),
        ("f = 1250\nf 0.5 seconds elapsed", 1250),
        ("step,f\n1,2\n2,3\nTotal,5", 5),
        ("f= 350.5u watts", 350.5e-6),
        ("f = 10MA", 0.01),
    ],
)
def test_a_suggested_rule_reads_the_number_that_it_names(read, text, value):
    offers = re.findall(r"f = (\{ .*? \}) reads (\S*\d)", read(text, ["f"]).failure)
    assert value in [float(number) for _, number in offers]
    for rule, number in offers:
        assert read(text, ["f"], **tomllib.loads(f"f = {rule}")).values == {"f": float(number)}


def test_no_suggestion_takes_a_titles_time_for_its_value(read):
    text = "total force (fx,fy,fz) for set FIX and time 0.1E+01\n\n 1.0E-09 9.0E+01 -2.0E+02\n"
    failure = read(text, ["total force"]).failure
    assert "cannot be read from line 1" in failure
    assert "reads" not in failure


@pytest.mark.parametrize(
    ("text", "name", "value"),
    [
        (
            "energy without entropy = -5.1\nenergy  without entropy= -7.3",
            "energy without entropy",
            -7.3,
        ),
        ("peak stress = 1\n   peak_stress\t=\t2", "peak stress", 2),
        ("! total energy = -20.50 Ry\ntotal stress\n0.0 0.1\n0.1 0.0\n", "total energy", -20.5),
        ("=> f: 9\n=> f: 3", "f", 3),
        (
            "E-fermi : 4.2  XC(G=0): -10.1\n\nband No.  energy  filled\n1  -5.6  2\n2  6.3  2",
            "E-fermi",
            4.2,
        ),
        ("energy = -5\nkinetic energy = 3\nd(energy) = 1", "energy", -5),
        ("# f = 9\nstep 1: f = 8\nf = 3", "f", 3),
        ("f = 1500 N\nf [kN] = 1.5", "f", 1.5),
        ("f = 0.1500-119", "f", 1.5e-120),
        ("t f\n1 -0.2500+101", "f", -2.5e100),
    ],
)
def test_a_name_is_found_however_it_is_spaced_or_marked(read, text, name, value):
    found = read(text, [name])
    assert (found.values, found.failure, found.warnings) == ({name: value}, None, [])


@pytest.mark.parametrize(
    "text",
    [
        "total energy = 1 Ry\n! total energy = 2 Ry\ntotal stress\n0.0 0.1\n0.1 0.0\n",
        "! total energy = 1\ntotal energy = 2",
        "total energy = 1\ntotal energy: 2",
        "total energy = 1\nTOTAL ENERGY = 2",
        "total energy = 1\nFinal total energy = 2",
        "total energy = 1\nstep 5: total energy = 2",
        "total energy = 1\n# total energy = 2",
        "total energy = 1 at the root\ntotal energy = 2 at the tip",
        "total energy = 1 Ry\ntotal energy = 2 eV",
        "total energy: 1\nstart:\n  total energy: 2",
        'total energy = 1\n{"total energy": 2}\ndone',
        "total energy 1\n\nclock   total energy\nmain    2\n",
        "clock   total energy\nmain    1\n\ntotal energy 2\n",
    ],
)
def test_readings_that_differ_and_are_no_history_fail_and_are_both_shown(read, text):
    found = read(text, ["total energy"])
    assert found.values == {}
    assert sorted(re.findall(r"\} reads (\d)", found.failure)) == ["1", "2"]


def test_a_line_that_repeats_under_another_title_brings_a_warning(read):
    found = read("Inlet\n  f = 300\nOutlet\n  f = 350\n", ["f"])
    assert found.values == {"f": 350}
    assert "'Outlet', and has another value below line 1, 'Inlet'" in found.warnings[0]
    assert read("Forces\n  f = 300\nForces\n  f = 350\n", ["f"]).warnings == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "is empty"),
        ("peak stress 1", "loss is missing"),
        ("minimising loss peak_stress\ntook 3 4", "loss cannot be read from line 1"),
        ('{"los": 1, "peak stress": 1}', r"loss is missing \(there is 'los'\)"),
        ('{"loss": 1, "peak', "not valid JSON"),
        ('{"loss": ' + "[" * 100_000, "not valid JSON"),
        ("loss 1,250\npeak stress 1", "could be 1.25 or 1250"),
    ],
    ids=lambda text: text[:30],
)
def test_what_is_missing_or_broken_is_named(read, text, message):
    found = read(text, NAMES)
    assert re.search(message, found.failure)
    assert "loss" not in found.values


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_value_is_traced_to_its_line_in_any_encoding(read, encoding, ending):
    text = "start\n\nGüte = 1,5\ng 2\n".replace("\n", ending)
    found = read(text.encode(encoding), ["Güte", "g"])
    assert found.values == {"Güte": 1.5, "g": 2}
    assert [(s.line, s.text) for s in found.sources.values()] == [(3, "Güte = 1,5"), (4, "g 2")]
