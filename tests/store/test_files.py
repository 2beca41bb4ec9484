"""Syncs, the retries for Windows, and links. The other systems' behaviour is injected."""

import errno
import os
import shutil
from pathlib import Path

import pytest

import pumpdb
from pumpdb import InputError
from pumpdb.store.format import files
from tests.store.filling import answers, fill

fcntl = pytest.importorskip("fcntl")
FULL_SYNC = 51


def failing(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


@pytest.fixture
def events(monkeypatch):
    """Each sync, folder made and rename, with the number of the file that it was done to."""
    seen, replace, mkdir = [], os.replace, os.mkdir

    def replacing(source, target):
        seen.append(("rename", Path(source).stat().st_ino))
        replace(source, target)

    def making(path, *arguments):
        mkdir(path, *arguments)
        seen.append(("make", Path(path).stat().st_ino))

    monkeypatch.delattr(fcntl, "F_FULLFSYNC", raising=False)
    monkeypatch.setattr(os, "fsync", lambda descriptor: seen.append(("sync", os.fstat(descriptor).st_ino)))
    monkeypatch.setattr(os, "replace", replacing)
    monkeypatch.setattr(os, "mkdir", making)
    return seen


def test_a_build_is_on_the_disk_before_its_manifest_appears_and_the_manifest_after(tmp_path, events):
    manifest = fill(tmp_path, 200, settle=False)

    def last(event, path):
        return max(place for place, seen in enumerate(events) if seen == (event, path.stat().st_ino))

    def synced(folder, after, before=None):
        return ("sync", folder.stat().st_ino) in events[after:before]

    published = last("rename", manifest.folder / "manifest.json")
    assert last("sync", manifest.folder / "manifest.json") < published
    assert manifest.parts
    for path in map(manifest.path, (*manifest.parts, *manifest.inputs)):
        assert last("sync", path) < last("rename", path)
        assert synced(manifest.folder, last("rename", path), published)
    for folder in (manifest.folder, *manifest.folder.parents[:3]):
        assert synced(folder.parent, last("make", folder), published)
    assert synced(manifest.folder, published)


@pytest.mark.parametrize("write", [files.write_stored, files.write_bytes])
def test_on_macos_the_drive_is_flushed_or_else_the_file_is_synced(tmp_path, monkeypatch, events, write):
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", FULL_SYNC, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda descriptor, command: events.append((command, 0)))
    write(tmp_path / "file", b"new")
    assert [event for event, _ in events[-3:]] == [FULL_SYNC, "rename", FULL_SYNC]
    monkeypatch.setattr(fcntl, "fcntl", failing(errno.ENOTSUP))
    write(tmp_path / "file", b"newer")
    assert [event for event, _ in events[-3:]] == ["sync", "rename", "sync"]


@pytest.mark.parametrize("write", [files.write_stored, files.write_bytes])
@pytest.mark.parametrize("macos", [False, True])
def test_a_sync_that_fails_is_an_error_and_leaves_the_old_file(tmp_path, monkeypatch, events, write, macos):
    (tmp_path / "file").write_text("old")
    if macos:
        monkeypatch.setattr(fcntl, "F_FULLFSYNC", FULL_SYNC, raising=False)
    monkeypatch.setattr(*((fcntl, "fcntl") if macos else (os, "fsync")), failing(errno.EIO))
    with pytest.raises(OSError, match="Input/output"):
        write(tmp_path / "file", b"new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_file_system_that_cannot_sync_a_folder_is_no_error(tmp_path, monkeypatch, events):
    monkeypatch.setattr(os, "fsync", failing(errno.EINVAL))
    files.make_folder(tmp_path / "new")
    assert (tmp_path / "new").is_dir()


@pytest.mark.parametrize("method", ["replace", "read_bytes", "open", "unlink"])
def test_on_windows_a_file_that_is_in_use_for_a_moment_is_tried_again(tmp_path, monkeypatch, method):
    path, real, refused = tmp_path / "record.json", getattr(Path, method), []

    def in_use_twice(self, *arguments, **options):
        # A file that is being made, or is not there, cannot be in use.
        if self.exists() and len(refused) < 2:
            refused.append(self)
            raise PermissionError(errno.EACCES, "Access is denied")
        return real(self, *arguments, **options)

    monkeypatch.setattr(files, "WINDOWS", True)
    monkeypatch.setattr(Path, method, in_use_twice)
    files.write_json(path, [1])
    assert files.read_json(path) == [1]
    files.delete(path)
    assert (len(refused), list(tmp_path.iterdir())) == (2, [])


@pytest.mark.parametrize("windows", [False, True])
def test_only_windows_is_tried_again_and_not_for_ever(monkeypatch, windows):
    tries = []
    monkeypatch.setattr(files, "WINDOWS", windows)
    monkeypatch.setattr(files, "_PATIENCE_SECONDS", 0.3)
    with pytest.raises(PermissionError):
        files.patiently(lambda: tries.append(1) or failing(errno.EACCES)())
    assert (len(tries) > 1) == windows


@pytest.mark.parametrize("there", [True, False])
def test_writing_onto_a_link_writes_the_file_that_it_leads_to(tmp_path, there):
    target, link = tmp_path / "elsewhere" / "day.csv", tmp_path / "today.csv"
    target.parent.mkdir()
    link.symlink_to("elsewhere/day.csv")
    if there:
        target.touch(0o600)
    files.write_bytes(link, b"new")
    assert (link.is_symlink(), target.read_bytes()) == (True, b"new")
    assert not there or target.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("levels_up", range(3), ids=["profile", "scenario", "data"])
def test_a_folder_moved_to_another_disk_and_linked_is_used_and_cleaned(tmp_path, levels_up):
    link = fill(tmp_path / "warehouse").folder.parents[levels_up]
    link.symlink_to(link.rename(tmp_path / "disk"))
    newer = fill(tmp_path / "warehouse", 20)
    assert {path.parent for path in (tmp_path / "disk").rglob("*.parquet")} == {newer.folder.resolve()}
    pumpdb.remove("town", warehouse=tmp_path / "warehouse")
    assert link.is_symlink()
    assert not list((tmp_path / "disk").rglob("*.parquet"))


@pytest.mark.parametrize("end", [fill, lambda root: pumpdb.remove("town", warehouse=root)], ids=["replaced", "removed"])
def test_a_build_that_is_a_link_into_another_warehouse_loses_only_the_link(tmp_path, end):
    theirs, link = fill(tmp_path / "theirs", 20), fill(tmp_path / "ours").folder
    shutil.rmtree(link)
    link.symlink_to(theirs.folder)
    end(tmp_path / "ours")
    assert not link.is_symlink()
    assert answers(tmp_path / "theirs") == (20, 20)


def test_a_link_to_a_disk_that_is_not_mounted_is_not_taken_for_an_empty_warehouse(tmp_path):
    fill(tmp_path)
    shutil.rmtree(tmp_path / "data")
    (tmp_path / "data").symlink_to(tmp_path / "unmounted")
    for act in (fill, answers, lambda root: pumpdb.Warehouse(root).sql("SELECT 1")):
        with pytest.raises(InputError, match="unmounted, which is not there"):
            act(tmp_path)
