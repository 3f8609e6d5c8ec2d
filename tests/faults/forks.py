"""Calls functions in forks of one process that has the shim loaded, so that each starts quickly."""

import atexit
import os
import pickle
import subprocess
import sys
import traceback
from functools import cache
from pathlib import Path


def call(library, variables, function, arguments):
    """The exit status. The function is found by its name, so it must be a module's own."""
    parent = _parent(library)
    pickle.dump((variables, function, arguments), parent.stdin)
    parent.stdin.flush()
    status, error = pickle.load(parent.stdout)
    assert not error, error
    return status


@cache
def _parent(library):
    parent = subprocess.Popen(
        [sys.executable, "-m", __name__],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"LD_PRELOAD": library},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )
    atexit.register(parent.communicate)
    return parent


def _serve():
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    while sys.stdin.buffer.peek(1):
        variables, function, arguments = pickle.load(sys.stdin.buffer)
        reading, writing = os.pipe()
        if not (child := os.fork()):
            try:
                os.environ.update(variables)
                function(*arguments)
            except BaseException:
                os.write(writing, traceback.format_exc().encode())
            finally:
                os._exit(0)
        os.close(writing)
        with os.fdopen(reading) as said:
            error = said.read()
        pickle.dump((os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), error), replies)
        replies.flush()


if __name__ == "__main__":
    _serve()
