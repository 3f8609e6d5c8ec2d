import json
import shutil

import pytest

from tests.processes import ROOT, cli

pytestmark = pytest.mark.slow


def test_only_stock_sizes_are_tried_and_only_a_fan_has_a_speed(tmp_path):
    shutil.copy(ROOT / "examples/heat_sink/solve.py", tmp_path)
    text = (ROOT / "examples/heat_sink/study.toml").read_text()
    (file := tmp_path / "study.toml").write_text(text.replace("budget = 40", "budget = 20"))
    done = cli("run", file, "--json")
    assert "warning" not in done.stderr
    trials = json.loads(cli("trials", file, "--json").stdout)
    assert [trial["state"] for trial in trials] == ["completed"] * 20
    for params, values in ((trial["params"], trial["values"]) for trial in trials):
        fins, thickness, fan = params["fins"], params["thickness"], params["cooling"] == "fan"
        assert thickness in (0.8, 1, 1.5, 2, 3)
        assert fins * thickness + 2 * (fins - 1) <= 100
        assert ("speed" in params) == fan == (values["pressure_drop"] > 0)
        volume = 100 * 100 * 4 + fins * thickness * params["height"] * 100
        assert values["mass"] == pytest.approx(2.7e-3 * volume + 90 * fan)
    assert len(json.loads(done.stdout)["designs"]) >= 3
