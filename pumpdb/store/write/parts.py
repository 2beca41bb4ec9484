"""Writing schedules to Parquet parts in bands of cost, and reading them back. Lookups do not import this."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from pumpdb.store.format.columns import COST, END_VOLUME, MAX_STARTS, Columns
from pumpdb.store.format.files import aside, put_in_place, sha256_of
from pumpdb.store.format.manifest import Part
from pumpdb.store.format.zone_maps import ZoneMaps
from pumpdb.store.write.rows import Rows, WriteBuffers

GROUP_ROWS = 61_440
"""The unit in which DuckDB shares a scan among threads. Half its own size, as each band holds one in memory."""

GROUPS_IN_PART = 32
ZONE_MAP_ROWS = 20_000
"""A smaller part gets no zone maps: it is read in about the time that it would take to rule it out."""


def read_rows(path: Path, columns: Columns) -> Iterator[Rows]:
    """A part's rows in order, a row group at a time."""
    with _opened(path) as file:
        for group in range(file.num_row_groups):
            yield Rows._make(_read(file, group, names) for names in (columns.wide, columns.summary, columns.energies))


def read_columns(path: Path, names: Sequence[str]) -> Iterator[NDArray]:
    """Some columns of one width as `[column, row]`, a row group at a time."""
    with _opened(path) as file:
        for group in range(file.num_row_groups):
            yield _read(file, group, names)


def take_columns(path: Path, names: Sequence[str], rows: NDArray[np.int64]) -> NDArray:
    """The same for some rows in ascending order, reading only the row groups that hold them."""
    taken, first = [], 0
    with _opened(path) as file:
        for group in range(file.num_row_groups):
            end = first + file.metadata.row_group(group).num_rows
            if len(here := rows[(first <= rows) & (rows < end)]):
                taken.append(_read(file, group, names)[:, here - first])
            first = end
    return np.concatenate(taken, axis=1)


def count_rows(path: Path) -> int:
    with _opened(path) as file:
        return file.metadata.num_rows


@contextmanager
def _opened(path: Path) -> Iterator[pq.ParquetFile]:
    with pa.OSFile(str(path)) as source, pq.ParquetFile(source, pre_buffer=False) as file:
        yield file


def _read(file: pq.ParquetFile, group: int, names: Sequence[str]) -> NDArray:
    """Through DLPack, because Arrow's own conversion to NumPy imports pandas, which takes half a second."""
    table = file.read_row_group(group, columns=list(names), use_threads=False)
    return np.stack([np.from_dlpack(column.chunk(0)) for column in table.combine_chunks().columns])


class BandWriter:
    """Deals rows into bands, keeping their order, and holds at most a row group of each band in memory.

    Band `i` takes the stored costs from `edges[i - 1]` up to, but not including, `edges[i]`. Parts are named after
    `stem`, and appear whole. Use it in a `with` block, which discards what is unfinished.
    """

    def __init__(self, folder: Path, stem: str, columns: Columns, edges: Sequence[int]) -> None:
        self._bands = [_Band(folder, stem, columns, band) for band in range(len(edges) + 1)]
        self._buffers = WriteBuffers(columns, edges, GROUP_ROWS)

    def add(self, rows: Rows) -> None:
        for band, group in self._buffers.deal(rows):
            self._bands[band].write(group)

    def finish(self) -> list[Part]:
        for band, group in self._buffers.rest():
            self._bands[band].write(group)
        return [part for band in self._bands for part in band.finish()]

    def __enter__(self) -> "BandWriter":
        return self

    def __exit__(self, *_: object) -> None:
        for band in self._bands:
            band.discard()


class _Band:
    def __init__(self, folder: Path, stem: str, columns: Columns, band: int) -> None:
        self._folder, self._stem, self._columns, self._band = folder, stem, columns, band
        self._file: _PartFile | None = None
        self._parts: list[Part] = []

    def write(self, group: Rows) -> None:
        if self._file and self._file.rows >= GROUP_ROWS * GROUPS_IN_PART:
            self.finish()
        if self._file is None:
            name = f"{self._stem}-{self._band:02}-{len(self._parts):03}.parquet"
            self._file = _PartFile(self._folder / name, self._columns)
        self._file.write(group)

    def finish(self) -> list[Part]:
        if self._file:
            self._parts.append(self._file.close(self._band))
            self._file = None
        return self._parts

    def discard(self) -> None:
        if self._file:
            self._file.discard()


class _PartFile:
    def __init__(self, path: Path, columns: Columns) -> None:
        self._path, self._written = path, aside(path)
        self._columns = columns
        self._zone_maps: ZoneMaps | None = None
        self._names = [*columns.wide, *columns.narrow]
        self._ranged = [*columns.wide, *columns.summary]
        self._ranges: dict[str, tuple[int, int]] = {}
        self.rows = 0
        self._schema = pa.schema(
            pa.field(name, pa.int64() if name in columns.wide else pa.int32(), nullable=False) for name in self._names
        )
        self._sink = pa.OSFile(str(self._written), "wb")
        self._writer = pq.ParquetWriter(
            self._sink,
            self._schema,
            compression="zstd",
            compression_level=1,
            # The rest stay plain. Byte-stream split is slower to scan, and DuckDB 1 cannot read integers in it.
            use_dictionary=[MAX_STARTS, END_VOLUME, *columns.rises],
            column_encoding={COST: "DELTA_BINARY_PACKED"},
            write_statistics=self._ranged,
            write_batch_size=GROUP_ROWS,
            max_rows_per_page=GROUP_ROWS,
            store_schema=False,
        )

    def write(self, rows: Rows) -> None:
        values = [*rows.wide, *rows.summary, *rows.energy]
        arrays = [
            pa.Array.from_buffers(field.type, len(column), [None, pa.py_buffer(column)])
            for field, column in zip(self._schema, values, strict=True)
        ]
        self._writer.write_table(pa.Table.from_arrays(arrays, schema=self._schema))
        # Only a part's last group is ever short, so its first tells whether it is large.
        if not self.rows and len(rows.cost) >= ZONE_MAP_ROWS:
            self._zone_maps = ZoneMaps(self._columns)
        if self._zone_maps:
            self._zone_maps.add(rows.wide[1:], rows.energy)
        self.rows += len(rows.cost)
        for name, column in zip(self._ranged, values, strict=False):
            extremes = [int(column.min()), int(column.max()), *self._ranges.get(name, ())]
            self._ranges[name] = min(extremes), max(extremes)

    def close(self, band: int) -> Part:
        self._writer.close()
        self._sink.close()
        size, sha256 = self._written.stat().st_size, sha256_of(self._written)
        put_in_place(self._written, self._path)
        zone_maps = self._zone_maps.record() if self._zone_maps else {}
        return Part(self._path.name, size, sha256, self.rows, band, self._ranges, zone_maps)

    def discard(self) -> None:
        # Closing writes a footer, which fails again on the full disk that may have brought us here.
        for close in (self._writer.close, self._sink.close):
            with suppress(OSError, pa.ArrowException):
                close()
        self._writer.is_open = False
        self._written.unlink(missing_ok=True)
