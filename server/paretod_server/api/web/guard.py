"""Keeps web pages from other sites away from the HTTP routes."""

import ipaddress
from urllib.parse import urlsplit

from starlette.requests import Request

from paretod_server.api.listening import Address
from paretod_server.errors import Forbidden


def check_site(request: Request, address: Address, needs_token: bool) -> None:
    """A page can send requests to any address, and can point its own name at this machine."""
    host = request.headers.get("host", "")
    # Such a page has no token, so a server that needs one may go by any name.
    if not needs_token and not _is_ours(host, address):
        raise Forbidden(
            f"Host {host[:100]!r} is refused: without tokens, use the server's IP address, "
            "localhost, or the name that it listens on"
        )
    origin = request.headers.get("origin")
    foreign = origin is not None and origin.partition("://")[2].lower() != host.lower()
    followed_link = request.method == "GET" and request.headers.get("sec-fetch-mode") == "navigate"
    elsewhere = request.headers.get("sec-fetch-site") in ("cross-site", "same-site")
    if foreign or (elsewhere and not followed_link):
        raise Forbidden("requests from pages of another Origin are refused")


def _is_ours(host: str, address: Address) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        if "@" in host:
            return False
        if name in ("localhost", address.host.lower()):
            return True
        # An address, unlike a name, cannot be made to point elsewhere.
        return ipaddress.ip_address(name).is_loopback or not address.loopback
    except ValueError:
        return False
