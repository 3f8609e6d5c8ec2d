"""The server process, which `paretod serve` and private servers start."""

import argparse
import asyncio
import logging
import os
import signal
import sys

# gRPC reads these on import. Its own log would repeat, less clearly, what ours says.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")
os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from paretod_server.api.grpc_server import serving
from paretod_server.errors import Refusal
from paretod_server.studies.service import running

log = logging.getLogger("paretod_server")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m paretod_server")
    parser.add_argument("--listen", default="127.0.0.1:50051")
    parser.add_argument("--db", default="paretod.db")
    parser.add_argument("--parent", type=int, help="stop when this parent process has gone")
    arguments = parser.parse_args()
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    log.setLevel(logging.INFO)
    try:
        asyncio.run(_serve(arguments))
    except Refusal as refusal:
        sys.exit(f"error: {refusal}")


async def _serve(arguments: argparse.Namespace) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with running(arguments.db) as studies, serving(studies, arguments.listen) as address:
        log.info("studies are kept in %s", studies.store.database.backend.name)
        print(f"listening on {address}", flush=True)
        while not stop.is_set() and arguments.parent in (None, os.getppid()):
            await asyncio.sleep(0.1)
        log.info("shutting down")


if __name__ == "__main__":
    main()
