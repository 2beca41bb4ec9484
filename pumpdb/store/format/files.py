"""Files that appear whole or not at all, and survive a power cut once they have appeared."""

import hashlib
import json
import os
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

Result = TypeVar("Result")

ASIDE_SUFFIX = ".tmp"
WINDOWS = os.name == "nt"
_PATIENCE_SECONDS = 3.0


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


def put_in_place(written: Path, path: Path) -> None:
    """Flush a finished file to the disk, then give it its name."""
    with written.open("r+b") as file:
        os.fsync(file.fileno())
    patiently(lambda: written.replace(path))


def sync_folder(folder: Path) -> None:
    """Make a folder's entries durable. Windows and some network file systems cannot, and need not."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_bytes(path: Path, content: bytes) -> None:
    """Write a file durably. Whatever was put in its folder earlier is on the disk before the file appears."""
    written = aside(path)
    try:
        written.write_bytes(content)
        sync_folder(path.parent)
        put_in_place(written, path)
        sync_folder(path.parent)
    finally:
        written.unlink(missing_ok=True)


def write_json(path: Path, record: Any, *, indent: int | None = 1) -> None:
    write_bytes(path, json.dumps(record, indent=indent, allow_nan=False).encode() + b"\n")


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
