"""A unit beside a number is converted to the study's, or refused: in `run` and in `import`."""

import pytest

from paretod._definition import study_file
from paretod._definition.layout import Layout
from paretod._runner.attempts.results import outcome_in
from paretod._runner.simulator.settings import Simulator
from paretod._tables import importing
from tests.studies import plane

FORMS = [
    "f = 12 {}",
    "f: 12 {} (peak)",
    "f ({}) = 12",
    "t,f [{}]\n1,12",
    "t,f\ns,{}\n1,12",
    '{{"f": "12 {}"}}',
    '{{"f [{}]": 12}}',
]
CONVERTED = [
    ("KN", "N", 12e3),
    ("Mpa", "Pa", 12e6),
    ("KHz", "Hz", 12e3),
    ("ml", "L", 0.012),
    ("dm", "m", 1.2),
    ("Kg", "g", 12e3),
    ("Nmm", "Nm", 0.012),
    ("N", "KN", 0.012),
    ("MM", "mm", 12),
]
REFUSED = [
    ("MV", "mV"),
    ("kgf", "N"),
    ("MM", "m"),
    ("mpa", "Pa"),
    ("furlongs", "m"),
    ("eV", "Ry"),
    ("Ha", "Ry"),
]


def study(unit):
    return plane(objectives={"f": {"goal": "minimize", "unit": unit}})


def ran(folder, text, unit, **settings):
    (folder / "out").write_text(text + "\n")
    table = {"simulator": {"command": ["true"], "results": "out", **settings}}
    definition = study_file.to_request(study(unit)).definition
    return outcome_in(folder, Simulator(folder, table, definition))


def imported(heading, unit):
    layout = Layout.of(study_file.to_request(study(unit)).definition)
    text = ",".join([*layout.parameters, heading]) + "\n" + "0.5," * len(layout.parameters) + "12\n"
    return importing.read(text.encode(), layout, None, None)


@pytest.mark.parametrize(("unit", "stated", "value"), CONVERTED)
def test_a_slip_of_case_or_a_rarer_prefix_is_converted(tmp_path, unit, stated, value):
    for form in FORMS:
        assert ran(tmp_path, form.format(unit), stated).values == {"f": value}, form
    for exact in ({"read": {"f": {"starts": "p ="}}}, {"patterns": {"f": r"p = (\S+)"}}):
        assert ran(tmp_path, f"p = 12 {unit} at most", stated, **exact).values == {"f": value}
    assert imported(f"f ({unit})", stated).trials[0].values == {"f": value}


@pytest.mark.parametrize(("unit", "stated"), REFUSED)
def test_any_other_unit_is_refused(tmp_path, unit, stated):
    for form in FORMS:
        found = ran(tmp_path, form.format(unit), stated)
        assert (found.values, found.clash) == ({}, True), form
        assert f"is in {unit}, which cannot be converted" in found.failure
    assert "cannot be converted" in imported(f"f ({unit})", stated).problems[2]


@pytest.mark.parametrize(
    "text",
    [
        "f = 12 after 3 steps",
        "f = 12 (converged)",
        "f = 12 g = 3",
        "f 12 limit 3",
        "t,f (max)\n1,12",
    ],
)
def test_words_that_are_no_unit_do_no_harm(tmp_path, text):
    assert ran(tmp_path, text, "N").values == {"f": 12}


@pytest.mark.parametrize(
    ("text", "rule"), [("v(out) = 12", {"starts": "v(out) ="}), ("12 slack", {"before": "slack"})]
)
def test_a_rules_own_text_is_no_unit(tmp_path, text, rule):
    assert ran(tmp_path, text, "V", read={"f": rule}).values == {"f": 12}


def test_a_label_is_no_unit_where_the_study_states_none(tmp_path):
    found = ran(tmp_path, "t,f (tip)\n1,12", "")
    assert (found.values, found.units) == ({"f": 12}, {})
