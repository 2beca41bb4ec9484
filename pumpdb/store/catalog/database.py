"""The DuckDB catalog: derived from the manifests, built aside and swapped in.

A DuckDB client keeps the catalog that it opened, and so needs the builds that this one shows. On Windows the swap
fails while any client has it open. Elsewhere the replaced file gets a second name in `old-catalogs`, through which the
lock that DuckDB holds on it can still be tested. A reader that can neither use the catalog nor replace it makes one
of its own.
"""

import atexit
import os
import secrets
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from pumpdb.core.errors import InputError
from pumpdb.store.format import paths
from pumpdb.store.format.files import aside, delete, digest, make_folder, put_in_place, read_json, sha256_of, write_json
from pumpdb.store.format.manifest import DamagedError, Manifest
from pumpdb.store.lifecycle.access import check_links
from pumpdb.store.lifecycle.locks import BusyError, Lock, holder_in
from pumpdb.store.lifecycle.published import losses, manifests

if sys.platform != "win32":
    import fcntl

UNTESTABLE_SECONDS = 86_400
"""How long replaced files are kept where the file system cannot tell whether they are in use."""

# Analysts' tools carry older DuckDBs than ours. Small blocks keep a catalog of a few small tables small.
_FILE_SETTINGS: dict[str, Any] = {"storage_compatibility_version": "v1.3.0", "default_block_size": 16384}

_SETTLE_SECONDS = 0.25
"""A client that opened the catalog just before the swap has locked it by this time after."""

_WRITER_WAIT_SECONDS = 120.0
_READER_WAIT_SECONDS = 5.0


@contextmanager
def catalog_lock(root: Path, wait_seconds: float | None = None) -> Iterator[None]:
    """Held for the moment in which the catalog changes, or files that it might show are deleted."""
    lock = Lock(root / paths.CATALOG_LOCK, work=None)
    wait_seconds = _WRITER_WAIT_SECONDS if wait_seconds is None else wait_seconds
    if not lock.acquire(wait_seconds):
        holder = holder_in(lock.rival_claim) if lock.rival_claim else "another pumpdb process, which may be suspended"
        raise BusyError(
            f"{lock.path} has been locked for {wait_seconds:g} s by {holder}. {lock.remedy()} "
            "Then run the same command again."
        )
    try:
        yield
    finally:
        lock.release()


def ensure_catalog(root: Path) -> Path:
    """For readers: a catalog of the current builds. It is the warehouse's own wherever that can serve."""
    check_links(root)
    paths.check_format(root)
    if not paths.is_warehouse(root):
        raise InputError(f"There is no warehouse at {root}. Make one with `pumpdb build FILE`, or try `pumpdb demo`.")
    for error in losses(root):
        raise error
    with suppress(OSError, BusyError):
        if not (current := catalog_is_current(root)) and os.access(root, os.W_OK):
            refresh_catalog(root, wait_seconds=_READER_WAIT_SECONDS)
            current = True
        if current:
            _try_opening(root / paths.CATALOG)
            return root / paths.CATALOG
    return _private_catalog(root)


def _try_opening(path: Path) -> None:
    """Fail where DuckDB would: without permission, without locks, or while a client has the file open to write."""
    if not _open_here(path):
        with path.open("rb") as file:
            if sys.platform != "win32":
                fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB)


def _private_catalog(root: Path) -> Path:
    shown = manifests(root)
    path = _private_folder() / f"{digest([str(manifest.folder.absolute()) for manifest in shown])[:16]}.duckdb"
    if not path.exists():
        written = aside(path)
        _write(written, root, shown)
        # Another thread may have made it meanwhile, and have it open.
        with suppress(PermissionError):
            written.replace(path)
    return path


@cache
def _new_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="pumpdb-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _private_folder() -> Path:
    """It is made again if a long-running server has had it cleared away."""
    if not _new_folder().is_dir():
        _new_folder.cache_clear()
    return _new_folder()


def catalog_is_current(root: Path, *, thorough: bool = False) -> bool:
    from pumpdb.store.catalog.views import VIEWS_VERSION

    record = _record(root, thorough)
    return (
        record is not None
        and record.get("views") == VIEWS_VERSION
        and record.get("builds") == paths.current_keys(root)
        and (not thorough or record.get("place") == _place(root))
    )


def _place(root: Path) -> str:
    """A catalog that is attached, not opened, looks for its files where it was made, so a moved one is remade."""
    return digest(str(root.resolve()))


def _record(root: Path, thorough: bool) -> dict[str, Any] | None:
    """The catalog's record, if it is the record of the catalog that is there."""
    record, path = read_json(root / paths.CATALOG_RECORD), root / paths.CATALOG
    try:
        status = path.stat()
        if not isinstance(record, dict) or status.st_size != record.get("bytes"):
            return None
        if (thorough or status.st_mtime_ns != record.get("modified_ns")) and not _open_here(path):
            return record if sha256_of(path) == record.get("sha256") else None
        return record
    except FileNotFoundError:
        return None


def refresh_catalog(root: Path, damaged: list[DamagedError] | None = None, wait_seconds: float | None = None) -> bool:
    """Rebuild the catalog unless it is current and intact, and say whether it was. `damaged` is as in `manifests`."""
    from pumpdb.store.catalog.views import VIEWS_VERSION

    with catalog_lock(root, wait_seconds):
        if catalog_is_current(root, thorough=True):
            return False
        shown = manifests(root, damaged=damaged)
        written = aside(root / paths.CATALOG)
        try:
            _write(written, root, shown)
            status = written.stat()
            record = {
                "views": VIEWS_VERSION,
                "place": _place(root),
                "bytes": status.st_size,
                "modified_ns": status.st_mtime_ns,
                "sha256": sha256_of(written),
                "builds": sorted(paths.build_key(manifest.folder) for manifest in shown),
            }
            _keep_track_of_old(root)
            delete(root / f"{paths.CATALOG}.wal")
            put_in_place(written, root / paths.CATALOG)
            write_json(root / paths.CATALOG_RECORD, record)
        finally:
            written.unlink(missing_ok=True)
        return True


def _write(path: Path, root: Path, shown: list[Manifest]) -> None:
    """DuckDB writes only where it can lock, so the file is made in a temporary folder and copied."""
    import duckdb

    from pumpdb.store.catalog.views import create_views

    with tempfile.TemporaryDirectory(prefix="pumpdb-") as folder:
        made = Path(folder, paths.CATALOG)
        try:
            with duckdb.connect(str(made), config=_FILE_SETTINGS) as connection:
                create_views(connection, root.resolve(), shown)
                connection.execute("CHECKPOINT")
        except duckdb.Error as error:
            raise OSError(str(error).splitlines()[0]) from error
        shutil.copyfile(made, path)


def _shown_now(root: Path) -> list[str]:
    """The builds that the catalog shows; or all there are, when a crash has lost the record of that."""
    if not (root / paths.CATALOG).exists():
        return []
    if record := _record(root, thorough=False):
        return record.get("builds", [])
    builds = (build for profile in paths.every_profile_folder(root) for build in paths.build_folders(profile))
    return list(map(paths.build_key, builds))


def _keep_track_of_old(root: Path) -> None:
    if sys.platform == "win32" or not (root / paths.CATALOG).exists():
        return
    old = root / paths.OLD_CATALOGS / f"{secrets.token_hex(4)}.json"
    make_folder(old.parent)
    with suppress(OSError):
        os.link(root / paths.CATALOG, old.with_suffix(".duckdb"))
    write_json(old, _shown_now(root))


def builds_in_use(root: Path) -> set[str]:
    """The builds that the catalog shows, or an old one that a client has open. Old ones that none has are deleted.

    The caller holds the catalog's lock.
    """
    in_use, folder = set(_shown_now(root)), root / paths.OLD_CATALOGS
    records = sorted(folder.glob("*.json"))
    if records:
        time.sleep(_SETTLE_SECONDS)
    held = [record for record in records if _may_be_open(record)]
    for record in held:
        in_use.update(read_json(record) or ())
    for path in sorted(folder.glob("*"), reverse=True):
        if path.with_suffix(".json") not in held:
            path.unlink(missing_ok=True)
    with suppress(OSError):
        folder.rmdir()
    return in_use


def _may_be_open(record: Path) -> bool:
    if sys.platform != "win32":
        try:
            if _open_here(record.with_suffix(".duckdb")):
                return True
            with record.with_suffix(".duckdb").open("r+b") as file:
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return False
        except BlockingIOError:
            return True
        except OSError:
            pass
    return time.time() - record.stat().st_mtime < UNTESTABLE_SECONDS


def _open_here(path: Path) -> bool:
    """Whether this very process has the file open: its own lock would not stop it, and a test would drop it."""
    wanted = path.stat()
    for descriptor in Path("/dev/fd").glob("[0-9]*"):
        with suppress(OSError, ValueError):
            if os.path.samestat(os.fstat(int(descriptor.name)), wanted):
                return True
    return False
