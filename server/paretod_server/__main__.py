"""The server process, which `paretod serve` and private servers start."""

import argparse
import asyncio
import gc
import logging
import os
import signal
import sys
from contextlib import AsyncExitStack

# gRPC reads these on import. Its own log would repeat, less clearly, what ours says.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")
os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import uvloop

from paretod_server import logs
from paretod_server.api import grpc_server
from paretod_server.api.access import TOKENS_VARIABLE, Tokens
from paretod_server.api.listening import Address, Tls
from paretod_server.api.owner import Owner
from paretod_server.errors import Invalid, Refusal
from paretod_server.service import running
from paretod_server.studies import limits

_HTTP_OFFSET = 1000  # which leaves the next ports to replicas

log = logging.getLogger("paretod_server")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m paretod_server")
    parser.add_argument("--listen", default="127.0.0.1:50051")
    parser.add_argument("--db", default=os.environ.pop("PARETOD_DB", "paretod.db"))
    for flag in ("--http", "--tokens", "--tls-cert", "--tls-key", "--tls-client-ca"):
        parser.add_argument(flag)
    parser.add_argument("--allow-unauthenticated", action="store_true")
    parser.add_argument("--log-format", choices=["text", "json"], default="text")
    parser.add_argument("--max-waiting-asks", type=int, default=limits.WAITING_ASKS)
    parser.add_argument("--private", action="store_true", help="admit only this user, on 127.0.0.1")
    parser.add_argument("--parent", type=int, help="stop when this parent process has gone")
    arguments = parser.parse_args()
    logs.start(arguments.log_format)
    try:
        uvloop.run(_serve(arguments))
    except Refusal as refusal:
        if arguments.log_format == "json":
            log.error("%s", refusal)
        sys.exit(1 if arguments.log_format == "json" else f"error: {refusal}")


async def _serve(arguments: argparse.Namespace) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    tokens = Tokens(arguments.tokens)
    owner = Owner() if arguments.private else None
    tls = Tls.parse(arguments.tls_cert, arguments.tls_key, arguments.tls_client_ca)
    listen, http = Address.parse("--listen", arguments.listen), None
    if arguments.http != "off":
        beside = Address(listen.host, listen.port and listen.port + _HTTP_OFFSET)
        http = Address.parse("--http", arguments.http) if arguments.http else beside
    for address in filter(None, dict.fromkeys([listen, http])):
        _check_exposure(address, tokens, tls, arguments.allow_unauthenticated)

    async with AsyncExitStack() as stack:
        studies = await stack.enter_async_context(running(arguments.db, arguments.max_waiting_asks))
        bound = await stack.enter_async_context(
            grpc_server.serving(studies, listen, tokens, tls, owner)
        )
        greeting = f"listening on {bound}\n"
        if http:
            from paretod_server.api.web.server import serving

            web = serving(studies, http, not arguments.http, tokens, tls, owner)
            greeting += f"dashboard and HTTP on {await stack.enter_async_context(web)}\n"
        log.info("studies are kept in %s", studies.store.database.backend.name)
        # What has been loaded stays for good, so the collector need not pause calls to scan it.
        gc.freeze()
        gc.set_threshold(20_000)
        print(greeting, end="", flush=True)
        while not stop.is_set() and arguments.parent in (None, os.getppid()):
            await asyncio.sleep(0.1)
        log.info("shutting down")


def _check_exposure(address: Address, tokens: Tokens, tls: Tls | None, allowed: bool) -> None:
    if address.loopback:
        return
    if not tokens and not allowed:
        raise Invalid(
            f"{address} is not on loopback, so anyone who can reach it could change or delete "
            f"studies; give --tokens FILE or {TOKENS_VARIABLE}, or else --allow-unauthenticated"
        )
    if not tls:
        log.warning("%s has no TLS, so the network can read every call and token", address)


if __name__ == "__main__":
    main()
