"""Notices when something other than SQLite has written to a database's file.

SQLite itself would go on answering from its cache and its log. The offsets are those of
sqlite.org/fileformat.html and sqlite.org/walformat.html.
"""

import os
import threading
import zlib

_MAGIC = b"SQLite format 3\0"
_COMPARED_BYTES = 2**20  # they hold the root of every table


class FileWatch:
    """Its descriptors stay open for good, since closing one would drop the process's locks."""

    def __init__(self, path: str) -> None:
        self._path, self._file = path, os.open(path, os.O_RDONLY)
        self._index: int | None = None  # the write-ahead log's
        self._lock = threading.Lock()
        self._commits = 0
        self._checkpoint: bytes | None = None
        self._stamp, self._content = (0, 0), (0, 0)

    def overwritten(self) -> bool:
        """Call it within a transaction that has read or written."""
        with self._lock:
            header = os.pread(self._file, 100, 0)
            if len(header) < 100 or not header.startswith(_MAGIC):
                return True
            # With a rollback journal, every commit raises a count in the header.
            commits, before = int.from_bytes(header[24:28]), self._commits
            if header[18] == 1:
                self._commits = commits
            return self._changed_between_checkpoints() or self._commits < before

    def stamp(self) -> tuple[int, int]:
        """The file's size and the time of its last change."""
        status = os.fstat(self._file)
        return status.st_size, status.st_mtime_ns

    def _changed_between_checkpoints(self) -> bool:
        """With a write-ahead log, only a checkpoint writes to the file."""
        checkpoint, stamp = self._last_checkpoint(), self.stamp()
        if checkpoint is None or (checkpoint, stamp) == (self._checkpoint, self._stamp):
            self._checkpoint = checkpoint
            return False
        content = stamp[0], zlib.crc32(os.pread(self._file, _COMPARED_BYTES, 0))
        if self._last_checkpoint() != checkpoint:
            checkpoint = None
        elif checkpoint == self._checkpoint and content != self._content:
            return True
        self._checkpoint, self._stamp, self._content = checkpoint, stamp, content
        return False

    def _last_checkpoint(self) -> bytes | None:
        """What tells it from any other. None while one is under way, or if there is no log."""
        if self._index is not None and not os.fstat(self._index).st_nlink:
            os.close(self._index)
            self._index = self._checkpoint = None
        if self._index is None:
            try:
                self._index = os.open(f"{self._path}-shm", os.O_RDONLY)
            except FileNotFoundError:
                return None
        index = os.pread(self._index, 136, 0)
        salt, copied, attempted = index[32:40], index[96:100], index[128:132]
        return salt + copied if copied and copied == attempted else None
