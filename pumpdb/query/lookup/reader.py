"""Runs our own SQL on the parts of builds. Every value goes in as a parameter."""

import os
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import duckdb

from pumpdb.core.errors import PumpdbError
from pumpdb.store.catalog.views import NO_EXTENSIONS, literal_path
from pumpdb.store.format.columns import COST
from pumpdb.store.format.manifest import Manifest, Part
from pumpdb.store.lifecycle.integrity import faults, require_intact

_PARAMETER = re.compile(r"\$(p\d+)")
_PARTS_AT_ONCE = 16
_LISTED_ROWS = 256
"""Up to so many row numbers are spelt out, which lets DuckDB skip row groups. More are joined."""

Place = tuple[Part, int]
"""A part, and the number of a row in it."""


@dataclass(frozen=True)
class CopiedRows(Part):
    """A few rows that the manifest holds by column, to be read as if they were a part."""

    values: Mapping[str, Sequence[int]] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, values: Mapping[str, Sequence[int]]) -> "CopiedRows":
        ranges = {name: (min(column), max(column)) for name, column in values.items()}
        return cls("copied rows", 0, "", len(values[COST]), 0, ranges, values=values)

    @property
    def relation(self) -> str:
        """The values are typed, since DuckDB would give a small key 32 bits, which sums of keys overflow."""
        rows = (
            f"(0, {at}, {', '.join(f'{int(value)}::BIGINT' for value in row)})"
            for at, row in enumerate(zip(*self.values.values(), strict=True))
        )
        return f"(VALUES {', '.join(rows)}) AS copied(file_index, file_row_number, {', '.join(self.values)})"


@lru_cache(maxsize=1)
def _database(_process_id: int) -> duckdb.DuckDBPyConnection:
    """One for each process, since opening it outlasts a lookup. A part's path never means two things to its cache."""
    spill = Path(tempfile.gettempdir()) / f"pumpdb-{os.urandom(8).hex()}"
    connection = duckdb.connect(
        config={**NO_EXTENSIONS, "temp_directory": str(spill), "preserve_insertion_order": False}
    )
    connection.execute("SET GLOBAL parquet_metadata_cache = true")
    # DuckDB would scan a part twice for each ranking, to spare reading columns that we leave out already.
    connection.execute("SET GLOBAL disabled_optimizers = 'late_materialization'")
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
        if parts and isinstance(parts[0], CopiedRows):
            return parts[0].relation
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

    def fetch(self, manifest: Manifest, places: Sequence[Place], columns: Sequence[str]) -> list[tuple[int, ...]]:
        """Some columns of some rows, reading only the row groups that hold them."""
        wanted: dict[str, tuple[Part, list[int]]] = {}
        found: dict[tuple[Any, ...], tuple[int, ...]] = {}
        for part, row in places:
            if isinstance(part, CopiedRows):
                found[part.name, row] = tuple(part.values[name][row] for name in columns)
            else:
                wanted.setdefault(part.name, (part, []))[1].append(row)
        selects = []
        for name, (part, rows) in wanted.items():
            among = ", ".join(map(str, rows)) if len(rows) <= _LISTED_ROWS else f"SELECT unnest({self.bind(rows)})"
            selects.append(
                f"SELECT {self.bind(name)}, file_row_number, {', '.join(columns)} "
                f"FROM {self.parts(manifest, [part])} WHERE file_row_number IN ({among})"
            )
        batches = (selects[first : first + _PARTS_AT_ONCE] for first in range(0, len(selects), _PARTS_AT_ONCE))
        found |= {row[:2]: row[2:] for batch in batches for row in self.rows(" UNION ALL ".join(batch))}
        return [found[part.name, row] for part, row in places]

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
