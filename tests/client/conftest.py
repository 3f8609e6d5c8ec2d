import pytest


@pytest.fixture(autouse=True)
def _own_worker_slots(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / "state"))
