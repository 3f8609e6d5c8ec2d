"""A planner or a viewer in a process of its own, serving calls from its parent over standard input.

A message is its length in 8 bytes, then a pickle. The first is the database's location with
the class to serve, and each later one a method of that class with its arguments.
"""

import os
import pickle
import signal
import sys
import threading
import time
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from paretod_server.errors import PlannerFailed, Refusal
from paretod_server.storage.database import Database


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The server comes first: for the processor, and when memory runs out.
    os.nice(10)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("500")
    threading.Thread(target=_end_with_parent, args=[os.getppid()], daemon=True).start()
    # Whatever a library prints must not land among the replies.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    location, kind = _receive(sys.stdin.buffer)
    served = kind(Database(location))
    while True:
        method, arguments = _receive(sys.stdin.buffer)
        try:
            outcome = getattr(served, method)(*arguments)
        except Refusal as refusal:
            outcome = refusal
        except Exception as error:
            traceback.print_exc()
            outcome = PlannerFailed(f"the optimiser failed: {type(error).__name__}: {error}")
        message = pickle.dumps(outcome)
        try:
            replies.write(len(message).to_bytes(8) + message)
            replies.flush()
        except BrokenPipeError:
            os._exit(0)


def _receive(stream: BinaryIO) -> Any:
    size = int.from_bytes(stream.read(8))
    if not size or len(message := stream.read(size)) < size:
        os._exit(0)
    return pickle.loads(message)


def _end_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(0)


if __name__ == "__main__":
    main()
