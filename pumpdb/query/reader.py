"""Runs our own SQL on the parts of builds. Every value goes in as a parameter."""

import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import duckdb

from pumpdb.errors import PumpdbError
from pumpdb.store.integrity import faults, require_intact
from pumpdb.store.manifest import Manifest, Part
from pumpdb.store.views import NO_EXTENSIONS, literal_path

_PARAMETER = re.compile(r"\$(p\d+)")


@lru_cache(maxsize=1)
def _database(_process_id: int) -> duckdb.DuckDBPyConnection:
    """One for each process, since opening it outlasts a lookup. A part's path never means two things to its cache."""
    spill = Path(tempfile.gettempdir()) / f"pumpdb-{os.urandom(8).hex()}"
    connection = duckdb.connect(config={**NO_EXTENSIONS, "temp_directory": str(spill)})
    connection.execute("SET GLOBAL parquet_metadata_cache = true")
    return connection


class Reader:
    """Collects the parameters of SQL while it is put together, then runs it. One thread uses it at a time."""

    def __init__(self) -> None:
        self._cursor = _database(os.getpid()).cursor()
        self._cursor.execute("SET enable_progress_bar = false")
        self._values: dict[str, Any] = {}
        self._read: dict[Path, tuple[Manifest, dict[str, Part]]] = {}

    def bind(self, value: Any) -> str:
        """The placeholder that stands for a value."""
        name = f"p{len(self._values)}"
        self._values[name] = value
        return f"${name}"

    def parts(self, manifest: Manifest, parts: Sequence[Part]) -> str:
        """A relation of these parts' rows, once they are known to be whole."""
        _, checked = self._read.setdefault(manifest.folder, (manifest, {}))
        require_intact(manifest, [part for part in parts if part.name not in checked])
        checked.update((part.name, part) for part in parts)
        folder = literal_path(manifest.folder)
        return f"read_parquet({self.bind([f'{folder}/{part.name}' for part in parts])}, hive_partitioning = false)"

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        values = {name: self._values[name] for name in _PARAMETER.findall(sql)}
        try:
            with _interruptible():
                return self._cursor.execute(sql, values).fetchall()
        except duckdb.Error as error:
            for manifest, parts in self._read.values():
                for fault in faults(manifest, parts.values(), thorough=True):
                    raise fault from error
            raise PumpdbError(f"DuckDB could not answer: {error}") from error

    def close(self) -> None:
        self._cursor.close()


@contextmanager
def _interruptible() -> Iterator[None]:
    """Let Ctrl-C during a query be the KeyboardInterrupt that it is elsewhere."""
    try:
        yield
    except RuntimeError as error:
        if str(error) == "Query interrupted":
            raise KeyboardInterrupt from None
        raise


def nearest_integer(sql: str) -> str:
    """Round a double half to even, as the search does. Adding 1.5 × 2⁵² leaves no bits for a fraction."""
    return f"((({sql}) + 6755399441055744::DOUBLE) - 6755399441055744::DOUBLE)::BIGINT"
