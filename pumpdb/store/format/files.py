"""Files that appear whole or not at all, and survive a power cut once they have appeared."""

import errno
import hashlib
import json
import os
import secrets
import shutil
import stat
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

if sys.platform != "win32":
    import fcntl

Result = TypeVar("Result")

ASIDE_SUFFIX = ".tmp"
WINDOWS = os.name == "nt"
_PATIENCE_SECONDS = 3.0
_UNSUPPORTED = (errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOTTY, errno.ENOSYS, errno.EBADF)


def now_text() -> str:
    """The time as the warehouse records it."""
    return datetime.now(UTC).isoformat(timespec="seconds")


def patiently(action: Callable[[], Result]) -> Result:
    """Retry for a moment on Windows, which refuses to open, replace or delete a file that another is using."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            return action()
        except PermissionError:
            if not WINDOWS or time.monotonic() > deadline:
                raise
            time.sleep(0.02)


def aside(path: Path) -> Path:
    """A name beside `path` to write under, which no other process or machine will pick."""
    return path.with_name(f"{path.name}.{secrets.token_hex(4)}{ASIDE_SUFFIX}")


def share(path: Path) -> None:
    """Open what was just made in a folder that is shared to the same accounts, whatever this one's umask.

    A folder is shared if its group, or everyone, may write in it, or if it hands its group down. One such as /tmp, in
    which each account keeps its own, is not. Windows hands a folder's permissions down by itself.
    """
    folder = path.parent.stat()
    if sys.platform == "win32" or folder.st_mode & stat.S_ISVTX:
        return
    granted = folder.st_mode & (stat.S_IRWXG | stat.S_ISGID) if folder.st_mode & (stat.S_IWGRP | stat.S_ISGID) else 0
    granted |= folder.st_mode & stat.S_IRWXO if folder.st_mode & stat.S_IWOTH else 0
    if granted:
        # This account may be outside the group, and some file systems have no owners.
        with suppress(OSError):
            os.chown(path, -1, folder.st_gid)
        made = path.stat()
        if made.st_gid != folder.st_gid and not granted & stat.S_IWOTH:
            return
        with suppress(OSError):
            path.chmod(stat.S_IMODE(made.st_mode) | (granted if path.is_dir() else granted & 0o666))


def make_folder(folder: Path) -> None:
    """Make a folder of a warehouse and any missing above it, durably, each shared as its parent is."""
    if not folder.is_dir():
        if folder.parent != folder:
            make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        share(folder)
        sync_folder(folder.parent)


def put_in_place(written: Path, path: Path) -> None:
    """Flush a finished file of a warehouse to the disk, then give it its name."""
    share(written)
    _sync_file(written)
    patiently(lambda: written.replace(path))


def _sync(descriptor: int) -> None:
    """On macOS, fsync stops at the drive's own cache. F_FULLFSYNC empties that too, where the file system has it."""
    if sys.platform != "win32" and (full_sync := getattr(fcntl, "F_FULLFSYNC", None)) is not None:
        try:
            fcntl.fcntl(descriptor, full_sync)
            return
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
    os.fsync(descriptor)


def _sync_file(path: Path) -> None:
    with patiently(lambda: path.open("r+b")) as file:
        _sync(file.fileno())


def sync_folder(folder: Path) -> None:
    """Make a folder's entries durable. Windows and some network file systems cannot, and need not."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError:
        return
    try:
        _sync(descriptor)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
    finally:
        os.close(descriptor)


def write_stored(path: Path, content: bytes) -> None:
    """Write a warehouse's file durably. Whatever was put in its folder earlier is on the disk before it appears."""
    written = aside(path)
    try:
        written.write_bytes(content)
        sync_folder(path.parent)
        put_in_place(written, path)
        sync_folder(path.parent)
    finally:
        written.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    """Write a user's file durably. A link to it stays a link, and a file that it replaces hands on its permissions."""
    if path.exists() and not path.is_file():
        # A pipe or a device is written to, never replaced.
        path.write_bytes(content)
        return
    target = Path(os.path.realpath(path))
    written = aside(target)
    try:
        written.write_bytes(content)
        _sync_file(written)
        with suppress(OSError):
            shutil.copymode(target, written)
        patiently(lambda: written.replace(target))
        sync_folder(target.parent)
    finally:
        written.unlink(missing_ok=True)


def delete(path: Path) -> None:
    """Delete a file, if it is there."""
    patiently(lambda: path.unlink(missing_ok=True))


def write_json(path: Path, record: Any, *, indent: int | None = 1) -> None:
    write_stored(path, json.dumps(record, indent=indent, allow_nan=False).encode() + b"\n")


def read_json(path: Path) -> Any:
    """The file's content, or None where it is absent or is not JSON."""
    try:
        return json.loads(patiently(path.read_bytes))
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None


def write_sealed(path: Path, record: dict[str, Any], *, indent: int | None = 1) -> None:
    """Write JSON with a checksum of itself."""
    write_json(path, {**record, "checksum": digest(record)}, indent=indent)


def read_sealed(path: Path) -> dict[str, Any] | None:
    """What `write_sealed` was given, or None where the file is absent or has changed."""
    record = read_json(path)
    return record if isinstance(record, dict) and record.pop("checksum", None) == digest(record) else None


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(record: Any) -> str:
    """A checksum of JSON data that does not depend on how it is laid out."""
    return hashlib.sha256(json.dumps(record, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def subfolders(folder: Path) -> list[Path]:
    """The folders in a folder, by name. None if it has gone, as it may at any time under a reader."""
    try:
        with os.scandir(folder) as entries:
            return [folder / name for name in sorted(entry.name for entry in entries if entry.is_dir())]
    except (FileNotFoundError, NotADirectoryError):
        return []
