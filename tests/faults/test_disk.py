"""The faulty disk finds the faults that it is there to find."""

import errno
import os
import signal
import subprocess

import pytest

from tests.faults.disk import KILL, Disk, Fault

OLD, NEW = b"old" * 1000, b"new" * 1000


def sync(path):
    descriptor = os.open(path, os.O_RDONLY)
    os.fsync(descriptor)
    os.close(descriptor)


def save(disk, left_out=None):
    draft = disk.folder / "draft"
    draft.write_bytes(NEW)
    if left_out != "file":
        sync(draft)
    draft.rename(disk.folder / "result")
    if left_out != "folder":
        sync(disk.folder)
    disk.note("saved")


@pytest.mark.parametrize(
    ("left_out", "harms"),
    [(None, set()), ("folder", {"lost"}), ("file", {"lost", "torn"})],
)
def test_a_power_cut_shows_each_sync_that_was_left_out(tmp_path, left_out, harms):
    (folder := tmp_path / "a").mkdir()
    (folder / "result").write_bytes(OLD)
    (disk := Disk(folder)).call(save, disk, left_out)
    found = set()
    for cut in disk.power_cuts(draws=3):
        content = (cut.folder / "result").read_bytes()
        found |= {"torn"} if content not in (OLD, NEW) else set()
        found |= {"lost"} if cut.notes and content != NEW else set()
    assert found == harms


def try_everything(disk):
    path, other = disk.folder / "file", disk.folder / "other"
    descriptor = os.open(path, os.O_RDWR)
    for step in (
        lambda: (disk.folder / "new").touch(),
        lambda: (disk.folder / "folder").mkdir(),
        lambda: os.write(descriptor, NEW),
        lambda: os.fsync(descriptor),
        lambda: path.rename(disk.folder / "moved"),
        lambda: os.ftruncate(descriptor, 1),
        lambda: other.unlink(),
    ):
        try:
            step()
            disk.note(0)
        except OSError as error:
            disk.note(error.errno)


@pytest.mark.parametrize("at", range(1, 8))
def test_each_kind_of_operation_fails_in_its_turn(tmp_path, at):
    before = [0] * (at - 1)
    full = [errno.ENOSPC if n == at or at < n <= 5 else 0 for n in range(1, 8)]
    for fault, errors in {
        Fault(at): [*before, errno.EIO, *[0] * (7 - at)],
        Fault(at, lasting=True): before + [errno.EIO] * (8 - at),
        Fault(at, errno.ENOSPC, lasting=True): full,
        Fault(at, KILL): before,
    }.items():
        (folder := tmp_path / f"{fault.error}-{fault.lasting}").mkdir()
        (folder / "file").touch(), (folder / "other").touch()
        status = (disk := Disk(folder, fault)).call(try_everything, disk)
        assert (disk.notes, status) == (errors, -signal.SIGKILL if fault.error == KILL else 0)
        assert list(disk.power_cuts())


def sync_until_it_works(disk):
    (path := disk.folder / "file").write_bytes(NEW)
    with pytest.raises(OSError, match="Input/output"):
        sync(path)
    sync(path), sync(disk.folder)


def test_a_second_sync_does_not_save_what_the_first_could_not(tmp_path):
    (disk := Disk(tmp_path / "a", Fault(3))).call(sync_until_it_works, disk)
    assert (next(disk.power_cuts(since=disk.count)).folder / "file").read_bytes() == b""


def test_it_follows_child_processes_and_needs_a_new_folder_synced_too(tmp_path):
    disk = Disk(tmp_path / "a")
    script = "mkdir b && cp /bin/sh b/draft && sync b/draft && mv b/draft b/result && sync b"
    for command, lasts in ((script, False), ("sync .", True)):
        subprocess.run(["sh", "-c", command], cwd=disk.folder, env=disk.env, check=True)
        cut = next(disk.power_cuts(since=disk.count))
        assert (cut.folder / "b/result").exists() == lasts


def test_it_says_when_it_has_missed_a_change(tmp_path):
    disk = Disk(tmp_path / "a")
    (disk.folder / "file").touch()
    with pytest.raises(AssertionError, match="behind the shim's back"):
        next(disk.power_cuts())
