import asyncio
import os
from contextlib import asynccontextmanager

import psutil
import pytest

from paretod_server.errors import PlannerFailed
from paretod_server.planning import planner_pool
from paretod_server.planning.planner import Planner
from paretod_server.planning.planner_pool import PlannerPool
from tests.studies import plane, work

pytestmark = pytest.mark.slow


@pytest.fixture
def store():
    return "sqlite"


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(planner_pool, "_STOPPED_SECONDS", 1)
    monkeypatch.setattr(planner_pool, "_IDLE_SECONDS", 2)


@asynccontextmanager
async def pool_on(db):
    pool = PlannerPool(Planner, str(db), 2)
    await pool.warm_up()
    try:
        yield pool, psutil.Process(pool._idle[0].process.pid)
    finally:
        await pool.close()


def test_a_stopped_planner_is_replaced(server, client, caplog):
    async def plan():
        async with pool_on(server.db) as (pool, planner):
            planner.suspend()
            return await asyncio.wait_for(pool.call(name, "plan", 3), 30), planner

    name = client.create_study(plane()).name
    made, planner = asyncio.run(plan())
    assert len(made.rows) >= 3
    assert not planner.is_running()
    assert f"the planner of {name!r} hung (stopped" in caplog.text


def test_a_planner_that_waits_for_ever_is_ended(tmp_path, monkeypatch):
    async def plan():
        async with pool_on(tmp_path / "a.db") as (pool, _):
            await asyncio.wait_for(pool.call("any", "plan", 1), 30)

    (tmp_path / "sitecustomize.py").write_text("import threading; threading.Event().wait()")
    monkeypatch.setitem(os.environ, "PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(planner_pool, "_ATTEMPTS", 1)
    with pytest.raises(PlannerFailed, match="hanging, idle"):
        asyncio.run(plan())


def test_a_plan_that_is_only_long_goes_on(server, client, caplog):
    async def plan():
        async with pool_on(server.db) as (pool, _):
            await asyncio.wait_for(pool.call(study.name, "plan", 1), 6)

    heavy = {"name": "ehvi", "initial": 3, "maximizer": "cma", "evaluations": 2_000_000}
    work(study := client.create_study(plane(algorithm=heavy)), 3)
    with pytest.raises(TimeoutError):
        asyncio.run(plan())
    assert "hung" not in caplog.text
