"""Works out, from the operations that disk.c recorded, what a folder holds after a power cut.

Syncing a file makes its data last, and syncing a folder the names in it; neither does the other's
job. A rename is all or nothing. Data that a failed sync could not write never lasts, whatever later
syncs say, since Linux marks its pages clean.
"""

import math
import os
import stat
import struct
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

_KINDS = ("create", "mkdir", "symlink", "link", "rename", "remove", "write", "truncate", "sync")
_HEAD = struct.Struct("7q")
_SECTOR = 512


class Operation(NamedTuple):
    kind: str
    path: Path
    error: int  # 0 unless it was made to fail
    inode: int
    mode: int
    offset: int  # or a truncated file's size
    data: bytes  # or a rename's source, or a symbolic link's target


def read(journal):
    content, start, operations = journal.read_bytes(), 0, []
    while start < len(content):
        kind, error, inode, mode, offset, length, size = _HEAD.unpack_from(content, start)
        middle = start + _HEAD.size + length
        path, start = Path(os.fsdecode(content[middle - length : middle])), middle + size
        operations.append(
            Operation(_KINDS[kind], path, error, inode, mode, offset, content[middle:start])
        )
    return operations


def listing(folder):
    """Operations that would make the folder as it is now."""
    found = [Operation("mkdir", folder, 0, folder.stat().st_ino, folder.stat().st_mode, 0, b"")]
    for path in sorted(folder.iterdir()):
        facts = path, 0, path.lstat().st_ino, path.lstat().st_mode, 0
        if path.is_symlink():
            found.append(Operation("symlink", *facts, os.fsencode(path.readlink())))
        elif path.is_dir():
            found += listing(path)
        elif path.is_file():
            found += [
                Operation("create", *facts, b""),
                Operation("write", *facts, path.read_bytes()),
            ]
    return found


@dataclass(eq=False)
class _Node:
    """A file, a folder or a symbolic link, under whatever names."""

    mode: int
    target: bytes = b""


@dataclass
class _Change:
    number: int  # of its operation; 0 if it was there at the start
    operation: Operation
    node: _Node
    names: list  # of (folder, name, whether the node gains or loses it); none for a change of data
    synced: float  # the number of the operation that made it last


class History:
    """A folder's changes, each with the moment from which it is sure to last."""

    def __init__(self, start, operations):
        self._folder, self._root = start[0].path, _Node(start[0].mode)
        self._changes, self._unsynced = [], defaultdict(list)
        self._by_inode, self._entries = {start[0].inode: self._root}, defaultdict(dict)
        for operation in start[1:]:
            self._add(0, operation)
        self._unsynced.clear()
        for number, operation in enumerate(operations, 1):
            try:
                self._add(number, operation)
            except KeyError:
                raise AssertionError(f"{operation.path} was made behind the shim's back") from None

    def after(self, count, luck):
        """The folder after so many operations: each path's mode and content.

        `luck` is given each change that was not synced, and says what share of it lasted.
        """
        entries, contents = defaultdict(dict), defaultdict(bytearray)
        for change in self._changes:
            if change.number > count:
                break
            operation, content = change.operation, contents[change.node]
            if not (share := 1 if change.synced <= count else luck(operation)):
                continue
            _rename(entries, change)
            if operation.kind == "truncate":
                content[:] = content[: operation.offset].ljust(operation.offset, b"\0")
            elif operation.kind == "write":
                start, end = operation.offset, operation.offset + len(operation.data)
                if share < 1:
                    end = max(start, int(start + share * (end - start)) // _SECTOR * _SECTOR)
                content.extend(bytes(max(0, start - len(content))))
                content[start:end] = operation.data[: end - start]

        def walk(folder, path):
            for name, node in sorted(entries[folder].items()):
                yield path / name, (node.mode, node.target or bytes(contents[node]))
                yield from walk(node, path / name)

        return dict(walk(self._root, Path()))

    def _add(self, number, operation):
        kind, names = operation.kind, []
        if kind == "sync":
            self._sync(number, operation)
            return
        if operation.error and not (kind == "write" and operation.data):
            return
        if kind in ("create", "mkdir", "symlink"):
            self._by_inode[operation.inode] = _Node(operation.mode, operation.data)
        if kind == "remove":
            folder, name = self._place(operation.path)
            node, names = self._entries[folder][name], [(folder, name, False)]
        else:
            node = self._by_inode[operation.inode]
            if kind == "rename":
                names.append((*self._place(Path(os.fsdecode(operation.data))), False))
            if kind not in ("write", "truncate"):
                names.append((*self._place(operation.path), True))
        self._changes.append(change := _Change(number, operation, node, names, math.inf))
        if not number:
            change.synced = 0
        _rename(self._entries, change)
        self._unsynced[names[-1][0] if names else node].append(change)

    def _sync(self, number, operation):
        node = self._by_inode[operation.inode]
        changes = self._unsynced.pop(node, [])
        if operation.error:
            self._unsynced[node] = [each for each in changes if each.operation.kind != "write"]
        else:
            for change in changes:
                change.synced = number

    def _place(self, path):
        *above, name = path.relative_to(self._folder).parts
        folder = self._root
        for part in above:
            folder = self._entries[folder][part]
        return folder, name


def _rename(entries, change):
    for folder, name, gains in change.names:
        if gains:
            entries[folder][name] = change.node
        elif entries[folder].get(name) is change.node:
            del entries[folder][name]


def lay_out(image, folder):
    """Make a new folder of what `History.after` gave."""
    folder.mkdir()
    for path, (mode, content) in image.items():
        if stat.S_ISDIR(mode):
            (folder / path).mkdir()
        elif stat.S_ISLNK(mode):
            (folder / path).symlink_to(os.fsdecode(content))
        else:
            (folder / path).write_bytes(content)
            (folder / path).chmod(stat.S_IMODE(mode))
