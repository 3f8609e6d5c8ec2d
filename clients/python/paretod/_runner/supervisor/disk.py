"""Whether a disk has room, and making files last through a power cut."""

import errno
import os
from contextlib import suppress

FULL = (errno.ENOSPC, errno.EDQUOT)
_ROOM_BYTES = 2**16


def check_room(folder: str | os.PathLike[str]) -> None:
    """Raises OSError if it is full. Only a write shows that, where there are quotas."""
    path = os.path.join(folder, f".room-{os.urandom(6).hex()}")
    try:
        with open(path, "wb") as file:
            file.write(os.urandom(_ROOM_BYTES))  # zeros might be compressed away
    except OSError as error:
        if error.errno in FULL:
            raise
    finally:
        with suppress(OSError):
            os.unlink(path)


def sync(path: str | os.PathLike[str]) -> None:
    """A file or a folder, if it exists and its file system can."""
    try:
        opened = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        try:
            os.fsync(opened)
        finally:
            os.close(opened)
    except OSError as error:
        passed_over = errno.ENOENT, errno.ENOTDIR, errno.EACCES, errno.EPERM, errno.EINVAL
        if error.errno not in (*passed_over, errno.ENOTSUP):
            raise
