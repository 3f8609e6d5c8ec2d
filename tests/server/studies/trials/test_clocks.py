import os
import time

import pytest

import paretod
from tests.processes import Server, eventually
from tests.studies import plane

# Sets the wall clock of the processes that load it, by the number of seconds in a link's target.
CLOCK = """
import os, time
true_time = time.time
time.time = lambda: true_time() + float(os.readlink(os.environ["CLOCK_OFFSET"]))
"""


@pytest.mark.slow
def test_leases_take_no_notice_of_a_change_of_clock(tmp_path):
    def set_clock(offset):
        (tmp_path / "new").symlink_to(str(offset))
        (tmp_path / "new").replace(tmp_path / "offset")

    set_clock(0)
    (tmp_path / "sitecustomize.py").write_text(CLOCK)
    env = os.environ | {"PYTHONPATH": str(tmp_path), "CLOCK_OFFSET": str(tmp_path / "offset")}
    with Server(tmp_path / "a.db", env=env) as server, paretod.connect(server.address) as client:
        study = client.create_study(plane(lease_seconds=1.5, max_lapses=1))
        [live] = study.ask()
        for lapses, offset in enumerate((-7200, 7200), 1):
            with paretod.connect(server.address) as dying:
                dying.study(study.name).ask()
            set_clock(offset)
            start = time.monotonic()
            eventually(lambda lapses=lapses: study.status().abandoned >= lapses, seconds=4)
            assert time.monotonic() - start > 1
            assert [trial.id for trial in study.trials("running")] == [live.id]
