"""Short versions of `benchmarks/faults.py`. That of its kills is among the server's tests."""

import pytest

from benchmarks.service.faults import machines as machines
from tests.processes import needs_namespaces

pytestmark = pytest.mark.slow


def harms(figures, *more):
    names = ("lost", "failed", "twice", "overspent", "status", *more)
    return {name: figures[name] for name in names if figures[name]}


def test_an_outage_in_mid_study_costs_no_budget_and_fails_no_trial(tmp_path, server):
    figures = machines.outage(tmp_path, server.address, 2, budget=20)
    assert harms(figures) == {}
    assert figures["restarted"] > 0


@pytest.mark.parametrize("database_too", [False, True])
def test_a_full_disk_is_named_and_costs_no_budget(tmp_path, server, database_too):
    needs_namespaces("mount")
    address = "" if database_too else server.address
    assert harms(machines.full_disk(tmp_path, address, 1, budget=18)) == {}


def test_each_design_has_one_result_whatever_befalls_slurm_and_no_job_is_left(tmp_path, slurm):
    figures = machines.troubled_queue(tmp_path, slurm, budget=20, rounds=1)
    assert harms(figures, "left") == {}
    assert 20 < figures["jobs"] <= 20 + figures["cancelled"] + figures["requeued"] + 12
    assert figures["restarted"] <= figures["cancelled"] + figures["requeued"]


def test_waiting_jobs_neither_lapse_nor_time_out_and_take_little_memory(tmp_path, slurm, server):
    figures = machines.long_queue(tmp_path, slurm, server.address, jobs=40, polls=6)
    assert (figures["submitted"], figures["out"], figures["left"]) == (40, 40, 0)
    assert figures["MB"] < 200
