"""Users' SQL on the catalog. It can read nothing outside the warehouse, write nothing, and load no extension."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from pathlib import Path
from typing import Any

import duckdb

from pumpdb.core.errors import InputError, PumpdbError
from pumpdb.query.lookup import caveats
from pumpdb.query.sql.guard import check_reads_only
from pumpdb.query.table import Table
from pumpdb.store.catalog.database import ensure_catalog
from pumpdb.store.catalog.views import (
    DAMAGED_VARIABLE,
    NO_EXTENSIONS,
    ROOT_VARIABLE,
    TABLE_MACROS,
    literal_path,
    part_name,
)
from pumpdb.store.format.manifest import Manifest
from pumpdb.store.lifecycle import published
from pumpdb.store.lifecycle.integrity import faults
from pumpdb.store.links import real_folders

Parameters = Sequence[Any] | Mapping[str, Any] | None

_POLL_SECONDS = 0.1


def run_sql(
    root: Path, query: str, parameters: Parameters, max_rows: int | None, timeout_seconds: float | None
) -> Table:
    """The caller holds the readers' lock."""
    if "\0" in query or query != query.encode(errors="replace").decode():
        raise InputError("The query holds bytes that are not text. Save or type it as UTF-8.")
    catalog = ensure_catalog(root)
    # Every view and macro over the parts has this in its name.
    manifests = published.manifests(root) if "schedule" in query.lower() else []
    damaged = {
        part_name(manifest, fault.path.name): fault
        for manifest in manifests
        for fault in faults(manifest, manifest.parts)
    }
    try:
        with closing(_connect(root, catalog, list(damaged), timeout_seconds)) as connection:
            check_reads_only(connection, query, TABLE_MACROS)
            names, rows = _fetch(connection, query, parameters, max_rows)
    except duckdb.Error as error:
        raise _explained(error, root, manifests, timeout_seconds) from None
    return Table(
        columns=_distinct(names),
        rows=tuple(rows[:max_rows]),
        notes=(
            *(f"{fault} This query did not need that part." for fault in damaged.values()),
            *caveats.on_any_coverage(manifests),
        ),
        truncated=max_rows is not None and len(rows) > max_rows,
    )


def _fetch(
    connection: duckdb.DuckDBPyConnection, query: str, parameters: Parameters, max_rows: int | None
) -> tuple[list[str], list[tuple[Any, ...]]]:
    """On a thread of its own, because DuckDB overlooks Ctrl-C for as long as the calling thread is busy with a task."""

    def fetch() -> tuple[list[str], list[tuple[Any, ...]]]:
        result = connection.execute(query, parameters)
        names = [column[0] for column in result.description]
        try:
            return names, result.fetchall() if max_rows is None else result.fetchmany(max_rows + 1)
        except (OverflowError, ValueError, TypeError) as error:
            raise InputError(f"The result has a value that Python cannot hold ({error}). Cast it to VARCHAR.") from None

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(fetch)
        try:
            while not running.done():
                wait([running], _POLL_SECONDS)
        finally:
            while not running.done():
                connection.interrupt()
                wait([running], _POLL_SECONDS)
        return running.result()


def _explained(error: duckdb.Error, root: Path, manifests: Sequence[Manifest], seconds: float | None) -> PumpdbError:
    message = str(error).strip()
    if "exceeded maximum execution time" in message:
        return PumpdbError(f"The query ran past its limit of {seconds:g} s. Filter it by scenario, profile or cost.")
    if isinstance(error, duckdb.PermissionException):
        return InputError(f"SQL can read only inside the warehouse, {root}. {message}")
    for manifest in manifests:
        if manifest.folder.name in message:
            for fault in faults(manifest, manifest.parts, thorough=True):
                return fault
    failed = isinstance(error, duckdb.OutOfMemoryException | duckdb.InternalException | duckdb.FatalException)
    return PumpdbError(message) if failed else InputError(message)


def _connect(root: Path, catalog: Path, damaged: list[str], seconds: float | None) -> duckdb.DuckDBPyConnection:
    """Attaching, unlike connecting, never shares a replaced catalog with another connection of this process."""
    connection = duckdb.connect(config={**NO_EXTENSIONS, "temp_directory": ""})
    try:
        connection.execute("ATTACH ? AS warehouse (TYPE duckdb, READ_ONLY)", [str(catalog)])
    except duckdb.Error as error:
        raise PumpdbError(f"{catalog} cannot be opened: {error} Run `pumpdb verify` to rebuild it.") from None
    connection.execute("USE warehouse")
    connection.execute(f"SET VARIABLE {ROOT_VARIABLE} = ?", [str(root)])
    connection.execute(f"SET VARIABLE {DAMAGED_VARIABLE} = ?", [damaged])
    folders = [root, *real_folders(root)]
    connection.execute("SET allowed_directories = ?", [[*map(str, folders), *map(literal_path, folders)]])
    connection.execute("SET max_execution_time = ?", [math.ceil(1000 * (seconds or 0))])
    connection.execute(
        "SET enable_progress_bar = false; SET python_enable_replacements = false; "
        "SET enable_external_access = false; SET lock_configuration = true"
    )
    return connection


def _distinct(names: Sequence[str]) -> tuple[str, ...]:
    """A join may return two columns of one name, and a record would then lose one."""
    distinct: dict[str, None] = {}
    for name in names:
        unused, number = name, 0
        while unused in distinct:
            number += 1
            unused = f"{name}_{number}"
        distinct[unused] = None
    return tuple(distinct)
