"""A TCP relay on loopback that can go silent, as a firewall does when it forgets a connection."""

import socket
import threading
from contextlib import suppress
from typing import Self


class Relay:
    def __init__(self, target: str) -> None:
        host, _, port = target.rpartition(":")
        self._target = host, int(port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.connections = self._dropped = 0
        self.replies = bytearray()  # all that has been passed on from the target
        self._sockets = [self._listener]
        threading.Thread(target=self._accept, daemon=True).start()

    def drop(self, and_next: int = 0) -> None:
        """Pass nothing more on the connections so far, or the next few, and close none."""
        self._dropped = self.connections + and_next

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for each in self._sockets:
            with each, suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                ends = self._listener.accept()[0], socket.create_connection(self._target)
                self._sockets += ends
                self.connections += 1
                for source, sink in (ends, ends[::-1]):
                    arguments = source, sink, self.connections, source is ends[1]
                    threading.Thread(target=self._pass, args=arguments, daemon=True).start()

    def _pass(self, source: socket.socket, sink: socket.socket, number: int, back: bool) -> None:
        with suppress(OSError):
            while data := source.recv(65536):
                if number > self._dropped:
                    sink.sendall(data)
                    self.replies.extend(data * back)
            if number > self._dropped:
                sink.shutdown(socket.SHUT_WR)
