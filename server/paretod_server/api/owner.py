"""Keeps the other users of this machine out of a private server.

The system knows whose socket is at the other end of a loopback connection. It is asked at every
call, because an answer kept for an address would also admit the next user of that port.
"""

import os
import socket
import struct
import sys
from contextlib import suppress

import psutil

from paretod_server.errors import Forbidden

Endpoint = tuple[str, int]  # an IPv4 address and a port

# From sock_diag(7).
_NETLINK_SOCK_DIAG, _SOCK_DIAG_BY_FAMILY, _REQUEST, _LISTENING = 4, 20, 1, 10
_QUESTION = struct.Struct("=IHH8x BBxxI 2s2s16s16s4xq")
_ANSWER = struct.Struct("=4xH10x xB2x48x12xII")


class Owner:
    """The user who runs this process. For one thread."""

    def __init__(self) -> None:
        self._kernel: socket.socket | None = None
        self._callers: list[psutil.Process] = []  # where to look first
        if sys.platform == "linux":
            with suppress(OSError), socket.create_server(("127.0.0.1", 0)) as known:
                kernel = socket.socket(socket.AF_NETLINK, socket.SOCK_DGRAM, _NETLINK_SOCK_DIAG)
                kernel.setblocking(False)
                if _described(kernel, known.getsockname(), ("0.0.0.0", 0)):
                    self._kernel = kernel

    def admit(self, peer: Endpoint, server: Endpoint) -> None:
        """Refuse a connection unless it is known to be this user's."""
        with suppress(OSError):
            if self._owns(peer, server):
                return
        raise Forbidden(
            "this server is private to the user who started it; to share studies, "
            "use `paretod serve` with tokens"
        )

    def _owns(self, peer: Endpoint, server: Endpoint) -> bool:
        if self._kernel:
            state, user, inode = _described(self._kernel, peer, server) or (0, 0, 0)
            # A socket that has been closed has no inode, and is reported as root's.
            return user == os.geteuid() and inode != 0 and state != _LISTENING
        if any(_holds(process, peer, server) for process in self._callers):
            return True
        found = [process for process in psutil.process_iter() if _holds(process, peer, server)]
        self._callers = [process for process in self._callers if process.is_running()] + found
        return bool(found)


def _described(kernel: socket.socket, local: Endpoint, remote: Endpoint) -> tuple[int, ...] | None:
    """The state, user and inode of the TCP socket with these ends, if Linux has one."""
    header = _QUESTION.size, _SOCK_DIAG_BY_FAMILY, _REQUEST
    ports = local[1].to_bytes(2), remote[1].to_bytes(2)
    hosts = socket.inet_aton(local[0]), socket.inet_aton(remote[0])
    any_state, any_cookie = 2**32 - 1, -1
    kind = socket.AF_INET, socket.IPPROTO_TCP, any_state
    kernel.send(_QUESTION.pack(*header, *kind, *ports, *hosts, any_cookie))
    answer, (sender, _) = kernel.recvfrom(4096)
    if sender or len(answer) < _ANSWER.size:
        return None
    message, *description = _ANSWER.unpack_from(answer)
    return tuple(description) if message == _SOCK_DIAG_BY_FAMILY else None


def _holds(process: psutil.Process, local: Endpoint, remote: Endpoint) -> bool:
    """Whether this is a process of ours, with a socket that has these ends."""
    with suppress(psutil.Error):
        if process.uids().effective == os.geteuid():
            # The method had its shorter name before psutil 6.
            listed = getattr(process, "net_connections", None) or process.connections
            return any(
                [(end.ip.removeprefix("::ffff:"), end.port) for end in (each.laddr, each.raddr)]
                == [local, remote]
                for each in listed("tcp")
                if each.raddr
            )
    return False
