import pytest

from paretod._cli.terminal.progress_bar import _Meter
from tests.processes import eventually
from tests.studies import plane, work

BOUNDED = {"goal": "minimize", "reference": 10}


@pytest.mark.parametrize(
    ("objectives", "lines"),
    [
        # Up to the front's own worst values, the hypervolume would fall from 13.44 to 0.01.
        ({"f": "minimize", "g": "minimize"}, ["front 2", "front 1"]),
        ({"f": BOUNDED, "g": BOUNDED}, ["front 2  hypervolume 17", "front 1  hypervolume 81"]),
        ({"f": "maximize"}, ["best f 9", "best f 9"]),
    ],
)
def test_what_it_says_has_been_found_never_worsens_as_results_improve(client, objectives, lines):
    study = client.create_study(plane(objectives=objectives))
    meter = _Meter(study)
    for results, line in zip(([(1, 9), (9, 1)], [(1, 1)]), lines, strict=True):
        for f, g in results:
            study.add({"x": f / 10, "y": g / 10}, dict(zip(objectives, (f, g), strict=False)))
        assert (
            eventually(lambda: (said := meter.look()) and not meter.away and said)
            == f"0/20  {line}"
        )


def test_the_count_does_not_fall_when_cheap_trials_go_out(client):
    study = client.create_study(content := plane(algorithm="auto"))
    work(study, 6)
    study.amend(content | {"fidelity": {"coarse": {"cost": 1}, "fine": {"cost": 10}}})
    meter = _Meter(study)
    assert eventually(lambda: meter.look().startswith("6/20"))
    assert {trial.fidelity for trial in study.ask(4)} == {"coarse"}
    assert meter.look().startswith("6/20")
