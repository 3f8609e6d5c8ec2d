"""No stored number is converted, so none may come to stand under another unit."""

import pytest

import paretod
from paretod.v1 import paretod_pb2 as pb
from tests.studies import plane, work


def labelled(content, table, unit):
    """The study with f, x or one further name in this unit, or in none."""
    label = {"unit": unit} if unit else {}
    entries = {
        "objectives": {"f": {"goal": "minimize"} | label, "g": "minimize"},
        "parameters": content["parameters"] | {"x": {"low": 0, "high": 1} | label},
        "constraints": {"f": {"max": 9} | label},
        "record": [{"name": "h"} | label],
        "derived": {"d": {"formula": "f + g"} | label},
    }
    return content | {table: entries[table]}


def tell(stub, study, units):
    [trial] = study.ask()
    result = pb.Result(trial_id=trial.id, values=dict.fromkeys([*"fg", *units], 1), units=units)
    return stub.Tell(pb.TellRequest(study=study.name, results=[result])).receipts[0]


@pytest.mark.parametrize("table", ["objectives", "parameters", "constraints", "record", "derived"])
def test_a_unit_changes_only_while_no_number_is_in_it(client, table):
    content = plane(record=["h"])
    study = client.create_study(labelled(content, table, "kg"))
    study.amend(labelled(content, table, "ns"))
    work(study, 1, function=lambda params: {"f": 1, "g": 2, "h": 3})
    for other in ("ps", "K", "ticks"):
        with pytest.raises(paretod.InvalidInput, match=rf"{table}\.\w\.unit: .* in ns, .* {other}"):
            study.amend(labelled(content, table, other), dry_run=True)
    assert len(study.amend(labelled(content, table, "nanoseconds")).changes) == 1
    # A wrong label is put right in two steps.
    study.amend(labelled(content, table, ""))
    assert "so far are taken to be in ps" in str(study.amend(labelled(content, table, "ps")))


def test_a_name_that_was_dropped_comes_back_in_its_own_unit(client):
    content = plane()
    work(study := client.create_study(labelled(content, "objectives", "ns")), 1)
    study.amend(content | {"objectives": {"g": "minimize"}})
    with pytest.raises(paretod.InvalidInput, match="so far are in ns"):
        study.amend(labelled(content, "objectives", "ps"))


def test_the_unit_that_stood_beside_the_values_cannot_be_overruled(client, stub):
    study = client.create_study(content := plane())
    tell(stub, study, {"f": "N·m"})
    for other in ("kNm", "clicks"):
        with pytest.raises(paretod.InvalidInput, match='keep unit = "N·m"'):
            study.amend(labelled(content, "objectives", other))
    study.amend(labelled(content, "objectives", "Nm"))
    assert tell(stub, study, {"f": "Nm"}).state == pb.TRIAL_STATE_COMPLETED
    study.withdraw(1)
    study.withdraw(2)
    study.amend(labelled(content, "objectives", "kNm"))
    assert "but the study states kNm" in tell(stub, study, {"f": "Nm"}).reason
    assert tell(stub, study, {"f": "kNm"}).state == pb.TRIAL_STATE_COMPLETED


def test_a_recorded_output_that_came_in_two_units_cannot_become_an_objective(client, stub):
    study = client.create_study(content := plane(record=["h"]))
    assert [tell(stub, study, {"h": unit}).reason for unit in ("ps", "ns")] == ["", ""]
    with pytest.raises(paretod.InvalidInput, match="so far are in ps or ns"):
        study.amend(content | {"objectives": dict.fromkeys("fgh", "minimize")})


def test_a_derived_value_may_change_its_unit_with_its_formula(client):
    content = plane(derived={"d": {"formula": "f", "unit": "ns"}})
    [trial] = work(study := client.create_study(content), 1)
    study.amend(content | {"derived": {"d": {"formula": "1000 * f", "unit": "ps"}}})
    assert study.front()[0].values["d"] == 1000 * trial.params["x"]
