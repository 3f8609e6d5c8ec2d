import weakref

import pytest

import paretod
from paretod.integrations import _search


@pytest.fixture(autouse=True)
def no_server_left_from_another_test(monkeypatch):
    monkeypatch.setattr(_search._Server, "_running", weakref.WeakSet())


@pytest.fixture
def shared(server, monkeypatch):
    """Searches use the tests' own server, which saves starting one each."""
    monkeypatch.setattr(_search, "local", lambda: paretod.connect(server.address))
