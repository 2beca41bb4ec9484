"""Stored schedules as a head start for a pool: which to try first, and which EPANET accepts on another day."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from pumpdb.core.stopwatch import working_clock
from pumpdb.network.problem import Problem
from pumpdb.search.results import Found
from pumpdb.store.format.columns import END_VOLUME, TANK_MARGIN, Columns
from pumpdb.store.format.manifest import Manifest
from pumpdb.store.lifecycle.integrity import faults
from pumpdb.store.write.picks import Stored
from pumpdb.store.write.rows import Rows, tables_of

_MOST_READ, _MOST_TRIED = 200_000, 50_000
_FIRST_TRIED = 8
_MOST_STARTING_POINTS, _MOST_STARTING_BYTES = 20_000, 4_000_000


def intact(manifest: Manifest) -> Stored:
    """A build without its damaged parts."""
    sound = [part for part in manifest.parts if not any(faults(manifest, [part], thorough=bool(manifest.pool)))]
    return Stored.of(manifest)._replace(parts=sound)


def keys_to_try(manifests: Sequence[Manifest]) -> NDArray[np.int64]:
    """The key columns of these builds' schedules, taking the most promising of each build in turn."""
    most = max(_MOST_READ // len(manifests), 1)
    keys, turns = [], []
    for manifest in manifests:
        rows = intact(manifest).first_rows(most)
        keys.append(rows.wide[1:, _by_promise(manifest.columns, rows)])
        turns.append(np.arange(len(rows.cost)))
    return np.concatenate(keys, axis=1)[:, np.argsort(np.concatenate(turns), kind="stable")[:_MOST_TRIED]]


def _by_promise(columns: Columns, rows: Rows) -> NDArray[np.intp]:
    """In turn the cheapest, those that other demands are likeliest to suit, and any at all."""
    roomy = [-rows.summary[at] for at, name in enumerate(columns.summary) if name in (TANK_MARGIN, END_VOLUME)]
    at_random = np.random.default_rng(0).random(len(rows.cost))
    orders = np.stack([np.lexsort([rows.cost, measure]) for measure in (rows.cost, *roomy, at_random)], axis=1).ravel()
    return orders[np.sort(np.unique(orders, return_index=True)[1])]


def accepted(
    problem: Problem,
    manifests: Sequence[Manifest],
    *,
    seconds: float,
    workers: int,
    should_stop: Callable[[], bool],
    but: Rows | None = None,
) -> Iterator[Found | None]:
    """Blocks of those schedules of other builds that EPANET accepts here, for about so long. `but` are held already."""
    from pumpdb.search.optimise.pool import judged

    held = set() if but is None else set(map(tuple, but.wide[1:].T.tolist()))
    new = [keys for keys in dict.fromkeys(map(tuple, keys_to_try(manifests).T.tolist())) if keys not in held]
    began, done, count = working_clock(), 0, _FIRST_TRIED
    while done < len(new) and count > 0:
        tables = tables_of(manifests[0].columns, np.array(new[done : done + count], np.int64).T)
        yield judged(problem, tables, workers, should_stop)
        done, spent = done + count, max(working_clock() - began, 1e-3)
        count = min(4 * count, int(done * (seconds - spent) / spent))


def starting_points(columns: Columns, held: Rows, others: Sequence[Manifest]) -> NDArray[np.uint8]:
    """For the optimiser: as many of a pool's schedules as are worth sending, cheapest first, or else other builds'."""
    most = min(_MOST_STARTING_POINTS, _MOST_STARTING_BYTES // ((columns.stations + columns.lettered) * columns.periods))
    if not len(held.cost) and others:
        return tables_of(columns, keys_to_try(others)[:, :most])
    chosen = held.take(_by_promise(columns, held)[:most])
    return tables_of(columns, chosen.wide[1:, np.argsort(chosen.cost, kind="stable")])
