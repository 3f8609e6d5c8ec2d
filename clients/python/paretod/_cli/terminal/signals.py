"""Signals, for the commands that run simulators."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def stopping_on_signals(stop: threading.Event, ending: threading.Event) -> Iterator[list[int]]:
    """The first signal stops the run cleanly. SIGINT and SIGTERM also set `ending`, and the same
    one again ends the process at once."""
    caught: list[int] = []

    def handle(number: int, _: object) -> None:
        caught.append(number)
        if number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)
            if not stop.is_set():
                ending.set()
        _leave_lost_terminal()
        stop.set()

    numbers = [signal.SIGINT, signal.SIGTERM, signal.SIGQUIT]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as nohup leaves it
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _leave_lost_terminal() -> None:
    """Or the next message would raise an error in the midst of tidying up."""
    for stream in (1, 2):
        try:
            os.write(stream, b"")
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
