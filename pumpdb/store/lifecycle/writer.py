"""The one process that may change a warehouse at a time."""

import getpass
import os
import socket
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from pumpdb.core.errors import InputError, PumpdbError
from pumpdb.store.catalog.database import refresh_catalog
from pumpdb.store.format import paths
from pumpdb.store.format.files import WINDOWS, now_text, read_json, write_json
from pumpdb.store.format.manifest import DamagedError
from pumpdb.store.lifecycle import registry
from pumpdb.store.lifecycle.cleanup import sweep
from pumpdb.store.lifecycle.published import losses

_OVERWRITTEN = (
    paths.MARKER,
    paths.CATALOG,
    paths.CATALOG_RECORD,
    paths.OLD_CATALOGS,
    paths.WRITER_RECORD,
    paths.FORCED,
)


class BusyError(PumpdbError):
    """Another process is changing the warehouse."""


class Writer:
    """The lock is the operating system's, so it ends with its process, however that ends.

    Nothing is written until `lock` is called. `work` tells others what the lock is held for.
    """

    def __init__(self, root: Path, work: str) -> None:
        check_place(root)
        self.root, self._work = root, work
        self._lock: FileLock | None = None

    @property
    def exists(self) -> bool:
        return paths.is_warehouse(self.root)

    @property
    def locked(self) -> bool:
        return self._lock is not None

    def lock(self) -> None:
        """Take the lock, making the warehouse first if need be."""
        if self._lock:
            return
        self.root.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.root / paths.WRITER_LOCK)
        try:
            # Long enough for whoever has just taken it to say who they are.
            lock.acquire(timeout=0.3)
        except Timeout:
            raise BusyError(self._busy_message()) from None
        self._lock = lock
        paths.check_format(self.root)
        if not (self.root / paths.READERS_LOCK).exists():
            (self.root / paths.READERS_LOCK).touch()
        # `remove` must work on a full disk.
        with suppress(OSError):
            holder = {"pid": os.getpid(), "host": socket.gethostname(), "user": _user(), "work": self._work}
            write_json(self.root / paths.WRITER_RECORD, holder | {"since": now_text()})
        marker = read_json(self.root / paths.MARKER)
        if not isinstance(marker, dict) or marker.get("format") != paths.FORMAT:
            write_json(self.root / paths.MARKER, {"format": paths.FORMAT})

    def _busy_message(self) -> str:
        holder = read_json(self.root / paths.WRITER_RECORD)
        who = "another process"
        with suppress(KeyError, TypeError):
            who = "`pumpdb {work}` (process {pid} of {user} on {host}, since {since})".format(**holder)
        return (
            f"The warehouse {self.root} is locked by {who}. Wait for it to finish, or stop it: the lock clears itself "
            "when that process ends. Queries are not affected."
        )

    def order_profiles(self, scenario: str, profiles: Sequence[str]) -> None:
        """Record the order of a stored scenario's profiles, whose first is the default of lookups."""
        path = paths.scenario_folder(self.root, scenario) / paths.PROFILE_ORDER
        if path.parent.is_dir() and read_json(path) != list(profiles):
            write_json(path, list(profiles))

    def settle(self) -> list[DamagedError]:
        """Bring the catalog up to date, then delete what is safe to. Returns the manifests that could not be read."""
        registry.bring_up_to_date(self.root)
        damaged: list[DamagedError] = []
        try:
            if not refresh_catalog(self.root, damaged):
                damaged = losses(self.root)
        except OSError as error:
            in_use = WINDOWS and isinstance(error, PermissionError)
            remedy = "Close the program that has it open" if in_use else "Put that right"
            raise PumpdbError(
                f"{self.root / paths.CATALOG} could not be replaced ({error.strerror or error}), so SQL still shows "
                f"the builds from before. {remedy}, then run the same command again."
            ) from error
        finally:
            sweep(self.root)
        return damaged

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, *_: object) -> None:
        if self._lock:
            with suppress(OSError):
                (self.root / paths.WRITER_RECORD).unlink()
            self._lock.release()
            self._lock = None


def check_place(root: Path) -> None:
    """Refuse a place that cannot be a warehouse, holds one of a newer format, or has files that one would replace."""
    if not nearest_existing(root).is_dir():
        raise InputError(f"{nearest_existing(root)} is a file. Give --warehouse a folder, which need not exist yet.")
    paths.check_format(root)
    # In this order, as a first build may be making the warehouse meanwhile.
    if (taken := [name for name in _OVERWRITTEN if (root / name).exists()]) and not paths.is_warehouse(root):
        raise InputError(
            f"{root} is not a warehouse, and making it one would replace its {', '.join(taken)}. "
            "Give --warehouse a folder of its own, which need not exist yet."
        )


def nearest_existing(root: Path) -> Path:
    return next(path for path in (root, *root.absolute().parents) if path.exists())


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError, ImportError):
        return "an unnamed user"
