import pytest


@pytest.fixture
def served(server, monkeypatch):
    """Commands use the shared server, which is quicker than one of their own."""
    monkeypatch.setenv("PARETOD_SERVER", server.address)


@pytest.fixture(autouse=True)
def _no_simulator_left(tmp_path):
    """They outlive a run, and so a test that fails."""
    yield
    for hold in tmp_path.glob("*/hold*"):
        hold.unlink()
