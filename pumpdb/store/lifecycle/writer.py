"""The one process that may change a warehouse at a time."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from pumpdb.core.errors import InputError, PumpdbError
from pumpdb.store.catalog.database import refresh_catalog
from pumpdb.store.format import paths
from pumpdb.store.format.files import WINDOWS, delete, make_folder, read_json, write_json
from pumpdb.store.format.manifest import DamagedError
from pumpdb.store.lifecycle import registry
from pumpdb.store.lifecycle.access import changing, check_links, check_writable
from pumpdb.store.lifecycle.cleanup import clean_up
from pumpdb.store.lifecycle.locks import BusyError, Lock, holder_in, open_lock_file, this_process
from pumpdb.store.lifecycle.published import losses

_OVERWRITTEN = (
    paths.MARKER,
    paths.CATALOG,
    paths.CATALOG_RECORD,
    paths.OLD_CATALOGS,
    paths.WRITER_RECORD,
    paths.FORCED,
)
# Long enough for whoever has just taken the lock to say who they are.
_WAIT_SECONDS = 0.3


class Writer:
    """The lock ends with its process, however that ends.

    Nothing is written until `lock` is called. `work` tells others what the lock is held for.
    """

    def __init__(self, root: Path, work: str) -> None:
        check_place(root)
        self.root, self._work = root, work
        self._lock: Lock | None = None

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
        with changing(self.root):
            self.root.mkdir(parents=True, exist_ok=True)
            for folder in (self.root, self.root / paths.DATA):
                check_writable(folder)
            make_folder(self.root / paths.DATA)
            lock = Lock(self.root / paths.WRITER_LOCK, self._work, anchor=self.root / paths.DATA)
            if not lock.acquire(_WAIT_SECONDS):
                holder = holder_in(lock.rival_claim or self.root / paths.WRITER_RECORD)
                raise BusyError(
                    f"The warehouse {self.root} is locked by {holder}. {lock.remedy()} Queries are not affected."
                )
            self._lock = lock
            paths.check_format(self.root)
            os.close(open_lock_file(self.root / paths.READERS_LOCK))
        # `remove` must work on a full disk.
        with suppress(OSError):
            write_json(self.root / paths.WRITER_RECORD, this_process(self._work))
        marker = read_json(self.root / paths.MARKER)
        if not isinstance(marker, dict) or marker.get("format") != paths.FORMAT:
            write_json(self.root / paths.MARKER, {"format": paths.FORMAT})

    def order_profiles(self, scenario: str, profiles: Sequence[str]) -> None:
        """Record the order of a stored scenario's profiles, whose first is the default of lookups."""
        path = paths.scenario_folder(self.root, scenario) / paths.PROFILE_ORDER
        if path.parent.is_dir() and read_json(path) != list(profiles):
            write_json(path, list(profiles))

    def settle(self) -> list[DamagedError]:
        """Bring the catalog up to date, then delete what is safe to. Returns the manifests that could not be read."""
        if self._lock and not self._lock.is_intact():
            raise BusyError(
                f"The lock on the warehouse {self.root} was deleted while this process held it, so another may be "
                "changing the warehouse too. When none is, run `pumpdb verify` and then the same command again."
            )
        registry.bring_up_to_date(self.root)
        damaged: list[DamagedError] = []
        try:
            if not refresh_catalog(self.root, damaged):
                damaged = losses(self.root)
        except OSError as error:
            in_use = WINDOWS and isinstance(error, PermissionError)
            remedy = "Close the program that has it open" if in_use else "Put that right"
            clean_up(self.root)
            raise PumpdbError(
                f"{self.root / paths.CATALOG} could not be replaced ({error.strerror or error}), so in other DuckDB "
                f"clients SQL still shows the builds from before. {remedy}, then run the same command again."
            ) from error
        clean_up(self.root)
        return damaged

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, *_: object) -> None:
        if self._lock:
            with suppress(OSError):
                delete(self.root / paths.WRITER_RECORD)
            self._lock.release()
            self._lock = None


def check_place(root: Path) -> None:
    """Refuse a place that cannot be a warehouse, holds one of a newer format, or has files that one would replace."""
    check_links(root)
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
