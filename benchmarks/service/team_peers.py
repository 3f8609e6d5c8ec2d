"""The servers that `team` measures against. The arguments are KIND PORT FILE."""

import sqlite3
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import grpc


def floor(port: int, path: str) -> None:
    """A bare handler that does one synced insert, with no messages to parse."""
    database = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    database.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE calls (request BLOB)"
    )

    def insert(request: bytes, context: Any) -> bytes:
        database.execute("INSERT INTO calls VALUES (?)", [request])
        return b""

    handlers: Any = {"Insert": grpc.unary_unary_rpc_method_handler(insert)}
    server = grpc.server(
        ThreadPoolExecutor(1), [grpc.method_handlers_generic_handler("Floor", handlers)]
    )
    server.add_insecure_port(f"127.0.0.1:{port}")
    server.start()
    server.wait_for_termination()


def optuna_proxy(port: int, path: str) -> None:
    from optuna import logging, storages

    warnings.filterwarnings("ignore", ".* is experimental")
    logging.set_verbosity(logging.ERROR)
    storage = storages.JournalStorage(storages.journal.JournalFileBackend(path))
    storages.run_grpc_proxy_server(storage, host="127.0.0.1", port=port)


if __name__ == "__main__":
    {"floor": floor, "optuna": optuna_proxy}[sys.argv[1]](int(sys.argv[2]), sys.argv[3])
