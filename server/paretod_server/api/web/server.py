"""Runs the HTTP routes in the server's own event loop."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import uvicorn

from paretod_server.api.access import Tokens
from paretod_server.api.listening import Address, Tls
from paretod_server.api.owner import Owner
from paretod_server.api.web.routes import application, for_owner
from paretod_server.errors import WrongState
from paretod_server.service import Studies


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals are the main program's business."""
        yield


@asynccontextmanager
async def serving(
    studies: Studies,
    address: Address,
    or_any_port: bool,
    tokens: Tokens,
    tls: Tls | None,
    owner: Owner | None,
) -> AsyncIterator[str]:
    """Serve until the block ends. Gives the URL."""
    listener = _bound(address, or_any_port)
    routes = application(studies, tokens, address)
    config = uvicorn.Config(
        for_owner(routes, owner) if owner else routes,
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=5,
    )
    config.load()
    config.ssl = tls.context() if tls else None
    server = _Server(config)
    running = asyncio.create_task(server.serve([listener]))
    try:
        yield f"http{'s' if tls else ''}://{address.host}:{listener.getsockname()[1]}"
    finally:
        server.should_exit = True
        await studies.dispatcher.close()
        await running


def _bound(address: Address, or_any_port: bool) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        listener = socket.create_server((address.host.strip("[]"), address.port), family=family)
    except (OSError, OverflowError) as error:
        if or_any_port and address.port:
            return _bound(Address(address.host, 0), False)
        raise WrongState(
            f"--http: cannot use {address}; the port is taken, or the host is not this machine"
        ) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
