"""Derived values, conditional parameters and targets, from Python."""

import pytest

import paretod
from tests.studies import plane

VANE = {
    "budget": 8,
    "parameters": {
        "twist": {"low": 0, "high": 360, "periodic": True},
        "slots": {"type": "int", "low": 0, "high": 1},
        "gap": {"low": 1, "high": 2, "when": "slots > 0"},
    },
    "derived": {"turn": "twist / 360", "opening": "gap * 2", "merit": "lift / drag"},
    "objectives": {"merit": "maximize", "lift": {"target": 0.8}},
}


def test_a_trial_has_what_can_be_derived_from_its_design_apart_from_its_params(client):
    study = client.create_study(plane(**VANE))
    study.add_many([({"twist": 90, "slots": slots, "gap": 1.5}, None) for slots in (0, 1)])
    closed, slotted = study.ask(2)
    assert (closed.params, closed.derived) == ({"twist": 90, "slots": 0}, {"turn": 0.25})
    assert (slotted.params["gap"], slotted.derived) == (1.5, {"turn": 0.25, "opening": 3})
    with pytest.raises(paretod.InvalidInput, match="merit"):
        study.tell(slotted, {"lift": 1, "drag": 2, "merit": 0.5})
    study.tell(slotted, {"lift": 1, "drag": 2})
    assert list(study.front()[0].values.items()) == [
        *(("merit", 0.5), ("lift", 1), ("turn", 0.25), ("opening", 3), ("drag", 2))
    ]
    assert "division by zero" in study.tell(closed, {"lift": 1, "drag": 0}).reason


def test_a_function_needs_a_default_for_a_conditional_parameter(client):
    study = client.create_study(content := plane(**VANE))
    with pytest.raises(paretod.InvalidInput, match="as in gap=None"):
        study.optimize(lambda twist, slots, gap: {})
    assert study.status().spent == 0
    study.optimize(lambda twist, slots, gap=None: {"lift": twist / 360, "drag": gap or 1})
    assert client.create_study(content).status().completed == 8
    assert not study.amend(content).changes
