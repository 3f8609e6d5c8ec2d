import json
import shutil

import pytest

from tests.processes import ROOT, cli, needs

pytestmark = pytest.mark.slow


def test_the_amplifier_is_optimised_with_real_ngspice(tmp_path):
    needs("ngspice")
    shutil.copy(ROOT / "examples/ngspice/amplifier.cir", tmp_path)
    text = (ROOT / "examples/ngspice/study.toml").read_text().replace("budget = 60", "budget = 30")
    fronts = {}
    for algorithm in ("auto", "lhs"):
        (file := tmp_path / f"{algorithm}.toml").write_text(f'algorithm = "{algorithm}"\n{text}')
        fronts[algorithm] = json.loads(cli("run", file, "--json").stdout)
    assert fronts["auto"]["hypervolume"] > fronts["lhs"]["hypervolume"]
    for design in fronts["auto"]["designs"]:
        params, values = design["params"], design["values"]
        assert values["swing_v"] >= 1
        # No such stage can have more gain than its collector and emitter resistors allow.
        assert 10 ** (values["gain_db"] / 20) < params["r_collector"] / params["r_emitter"]
