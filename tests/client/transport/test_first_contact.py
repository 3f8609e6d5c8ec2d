"""A client gives up soon only on a server that has never answered."""

import threading

import pytest

import paretod
from paretod._transport import connection
from tests.processes import Server

pytestmark = pytest.mark.slow


def test_a_new_client_waits_for_a_server_whose_database_is_away(postgres, monkeypatch):
    monkeypatch.setattr(connection, "_FIRST_CONTACT_SECONDS", 0.5)
    with Server(postgres.new_database()) as server, paretod.connect(server.address) as client:
        postgres.crash()
        (repair := threading.Timer(3, postgres.start)).start()
        try:
            assert client.studies() == []
        finally:
            repair.join()
