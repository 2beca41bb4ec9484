"""Copies of a few rows for the manifest, so that a lookup has them without searching the dear bands."""

from collections.abc import Mapping

import numpy as np

from pumpdb.core.headroom import Headroom
from pumpdb.store.write.parts import read_columns, take_columns
from pumpdb.store.write.picks import Stored


def sturdy_rows(stored: Stored, headroom: Mapping[str, Headroom]) -> dict[str, list[int]]:
    """By column, the stored integers of the schedules that were measured and are not fragile."""
    columns = stored.columns
    wanted = {columns.pack(schedule) for schedule, measured in headroom.items() if not measured.fragile}
    copies: dict[str, list[int]] = {}
    for part in sorted(stored.parts, key=lambda part: part.band):
        if not wanted:
            break
        path, first_row, rows = stored.folder / part.name, 0, []
        for keys in read_columns(path, columns.wide[1:]):
            for row in np.flatnonzero(np.isin(keys[0], [one[0] for one in wanted])).tolist():
                if (found := tuple(keys[:, row].tolist())) in wanted:
                    wanted.remove(found)
                    rows.append(first_row + row)
            first_row += keys.shape[1]
        for names in (columns.wide, columns.narrow) if rows else ():
            for name, values in zip(names, take_columns(path, names, np.array(rows)).tolist(), strict=True):
                copies.setdefault(name, []).extend(values)
    return copies
