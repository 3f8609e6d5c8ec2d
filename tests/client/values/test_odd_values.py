import math
import re
from decimal import Decimal
from fractions import Fraction

import grpc
import numpy as np
import pytest

import paretod
from paretod._definition import study_file
from paretod.v1 import paretod_pb2 as pb
from tests.studies import plane, work


@pytest.mark.parametrize("masked", [np.ma.masked, np.ma.array(1.0, mask=True)], ids=str)
def test_a_masked_value_is_nan(client, masked):
    study = client.create_study(plane())
    assert study.tell(study.ask()[0], {"f": masked, "g": np.ma.array(1.0)}).reason == "f is nan"


@pytest.mark.parametrize(
    "value",
    [Fraction(10**400), 10**5000, Decimal("sNaN"), np.timedelta64(5, "ns")],
    ids=lambda value: type(value).__name__,
)
def test_what_no_float_can_hold_is_refused(client, value):
    with pytest.raises(paretod.InvalidInput, match=r"values\.f: needs a number"):
        client.create_study(plane()).tell(1, {"f": value, "g": 1})


@pytest.mark.parametrize("method", ["tell_many", "add_many", "predict_many"])
@pytest.mark.parametrize("given", [None, 3, {"x": 1}])
def test_a_batch_that_is_no_list_is_refused(client, method, given):
    with pytest.raises(paretod.InvalidInput, match="needs a list of"):
        getattr(client.create_study(plane()), method)(given)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = " + "[" * 1000 + "]" * 1000, "nested far too deeply"),
        ("a" + ".a" * 2000 + " = 1", "nested far too deeply"),
        ("budget\u00a0= 3", r"no-break space \(U\+00A0\), so type a plain space"),
        ("name = “a”", 'quotation mark .* so type "'),
        ("budget = " + "1" * 5000, "not valid TOML"),
    ],
    ids=range(5),
)
def test_an_odd_study_file_gets_one_line(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    with pytest.raises(paretod.InvalidInput, match=message):
        study_file.load(tmp_path / "s.toml")


def test_a_constraint_with_no_band_is_warned_of(client, caplog):
    client.create_study(plane(constraints={"g": {"min": 0.5, "max": 0.5}}))
    assert "give it a band" in caplog.text


def test_other_values_for_a_design_do_not_count_until_the_first_are_withdrawn(client, caplog):
    study, design = client.create_study(plane()), {"x": 0.5, "y": 0}
    study.add(design, {"f": 1, "g": 610})
    for _ in range(2):
        assert study.add(design, {"f": 1, "g": 61}).disposition == "recorded"
    assert "g = 610.0, not 61.0" in caplog.text
    assert [other.values["g"] for other in study.trials()[0].other_results] == [61]
    assert study.front()[0].values["g"] == 610
    study.withdraw(1)
    study.add(design, {"f": 1, "g": 61})
    assert study.front()[0].values["g"] == 61


def test_a_trial_set_nearly_as_asked_stays_eligible_and_the_front_counts_the_others(client):
    parameters = {"T": {"low": 20, "high": 25, "step": 5}, "p": {"low": 0, "high": 1}}
    study = client.create_study(plane(parameters=parameters))
    for i, off in enumerate([{"T": 25.2}, {"T": 24.8}, {"p": 1.005}, {"T": 22.5}, {"p": 1.2}]):
        study.add({"T": 25, "p": 1 if "p" in off else i / 10})
        study.tell(study.ask()[0], {"f": i, "g": -i}, params=off)
    assert ([design.values["f"] for design in study.front()], study.front().outside) == (
        [0, 1, 2],
        2,
    )


def test_predictions_of_many_outputs_come_in_replies_that_fit(client, stub):
    names = [f"a rather long name, number {i}" for i in range(9)]
    limits = {name: {"max": 9} for name in names[1:]}
    content = plane(objectives={names[0]: "minimize"}, constraints=limits, algorithm="ehvi")
    study = client.create_study(content)
    work(study, 4, count=4, function=lambda params: dict.fromkeys(names, params["x"]))
    found = study.predict_many([{"x": 0.5, "y": 0.5}] * 10_000)
    assert len(found) == 10_000
    assert math.isclose(found[0].mean[names[0]], found[-1].mean[names[0]], rel_tol=1e-6)
    one = pb.Params(params={"x": {"real": 0.5}, "y": {"real": 0.5}})
    with pytest.raises(grpc.RpcError, match="send at most") as refusal:
        stub.Predict(pb.PredictRequest(study=study.name, designs=[one] * 10_000))
    most = int(re.search(r"at most (\d+)", refusal.value.details())[1])
    assert stub.Predict(pb.PredictRequest(study=study.name, designs=[one] * most)).ByteSize() > 4e6
