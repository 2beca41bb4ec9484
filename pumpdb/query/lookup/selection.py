"""The schedules that meet some conditions in every one of some profiles, read cheapest parts first."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from statistics import fmean
from typing import Literal, NamedTuple

from pumpdb.core.schedule import Counts
from pumpdb.query.lookup.conditions import Condition, Measure, all_of
from pumpdb.query.lookup.pricing import Cost
from pumpdb.query.lookup.reader import Place, Reader, nearest_integer
from pumpdb.store.format.manifest import Manifest, Part

Rank = Literal["worst", "mean"]
Stage = list[list[Part]]
"""The parts to read of each profile."""

_FIRST_ROWS = 30_000
"""About as many rows as DuckDB reads in the time that it takes to plan a query."""
_GROUP_ROWS = 40_000
"""About as many rows as must be read to fetch one."""
_FEW_KEYS = 16
_SPARES = 50
_GROWTH = 5
_SEED_SHARE = 3
_ROW_BITS = 32


@dataclass(frozen=True)
class Side:
    """One profile of a selection."""

    manifest: Manifest
    cost: Cost
    conditions: tuple[Condition, ...] = ()

    def possible(self, parts: Sequence[Part]) -> list[Part]:
        """Those that may hold a match."""
        for condition in self.conditions:
            parts = list(filter(condition.may_hold, parts))
        return list(parts)


class Hit(NamedTuple):
    """A schedule, sorting as it ranks. `costs` and `places` (part and row) are by profile."""

    cost: int
    keys: tuple[int, ...]
    costs: tuple[int, ...]
    places: tuple[Place, ...]


@dataclass(frozen=True)
class Selection:
    reader: Reader
    sides: tuple[Side, ...]
    rank: Rank = "worst"

    def where(self, change: Callable[[Side], Sequence[Condition]]) -> "Selection":
        """The same profiles and prices under other conditions."""
        return replace(self, sides=tuple(replace(side, conditions=tuple(change(side))) for side in self.sides))

    def everything(self) -> Stage | None:
        """The parts that may hold a match, or None if some profile has none."""
        stage = [side.possible(side.manifest.parts) for side in self.sides]
        return stage if all(stage) else None

    def relation(self, stage: Stage, measures: Sequence[Measure] = (), seeds: Stage | None = None) -> str:
        """The matches in some parts, with their keys and `cost`, and `cost_N` and `place_N` of each profile.

        Given each profile's measure of something, `value` is the worst of them. Given `seeds`, it has only schedules
        that lie in one of those parts. DuckDB reads only the columns used.
        """
        keys, tables, seeded = self._keys, [], ""
        if seeds:
            sown = (self._matches(side, parts) for side, parts in zip(self.sides, seeds, strict=True) if parts)
            seeded = f"WITH seeds AS MATERIALIZED ({' UNION ALL '.join(f'SELECT {keys} FROM {one}' for one in sown)}) "
        for n, (side, parts) in enumerate(zip(self.sides, stage, strict=True)):
            value = f", {measures[n].sql} AS value_{n}" if measures else ""
            tables.append(
                f"(SELECT {keys}, {side.cost.sql(self.reader)} AS cost_{n}{value}, "
                f"(file_index::BIGINT << {_ROW_BITS}) + file_row_number AS place_{n} "
                f"FROM {self._matches(side, parts, f' SEMI JOIN seeds USING ({keys})' if seeds else '')})"
            )
        cost, value = self._worst("cost"), f", {self._worst('value')} AS value" if measures else ""
        if self.rank == "mean" and len(tables) > 1:
            cost = nearest_integer(f"({self._each('cost', ' + ')}) / {len(tables)}")
        joins = "".join(f" JOIN {table} USING ({keys})" for table in tables[1:])
        return f"({seeded}SELECT *, {cost} AS cost{value} FROM {tables[0]}{joins})"

    def _matches(self, side: Side, parts: Sequence[Part], join: str = "") -> str:
        tests = all_of([condition.sql(self.reader) for condition in side.conditions])
        return f"{self.reader.parts(side.manifest, parts)}{join} WHERE {tests}"

    @property
    def _keys(self) -> str:
        return ", ".join(key.name for key in self.sides[0].manifest.columns.keys)

    @property
    def _new_tariff(self) -> bool:
        return any(side.cost.new_tariff for side in self.sides)

    def _each(self, column: str, separator: str = ", ") -> str:
        return separator.join(f"{column}_{n}" for n in range(len(self.sides)))

    def _worst(self, column: str) -> str:
        return f"greatest({self._each(column)})" if len(self.sides) > 1 else f"{column}_0"

    @property
    def order(self) -> str:
        """Cheapest first, and ties by schedule text."""
        return f"cost, {self._keys}"

    def hits(self, stage: Stage, source: str, limit: int | None = None, *, order: str = "") -> list[Hit]:
        """The first rows of a relation over that stage, which may be followed by WHERE or QUALIFY."""
        rows = self.reader.rows(
            f"SELECT {self.order}, {self._each('cost')}, {self._each('place')} FROM {source} "
            + f"ORDER BY {order or self.order}"
            + ("" if limit is None else f" LIMIT {self.reader.bind(limit)}")
        )
        sides = len(self.sides)
        return [
            Hit(row[0], row[1 : -2 * sides], row[-2 * sides : -sides], tuple(map(_place, stage, row[-sides:])))
            for row in rows
        ]

    def _first(self, stage: Stage, source: str, top: int) -> list[Hit]:
        """Like `hits`. Keys only break ties and are slow to read, so among many rows they are fetched afterwards."""
        manifest = self.sides[0].manifest
        few = _rows(stage[0]) < top * _GROUP_ROWS and len(manifest.columns.keys) <= _FEW_KEYS
        if len(self.sides) > 1 or few:
            return self.hits(stage, source, top)
        rows = self.reader.rows(
            f"SELECT cost, place_0 FROM {source} ORDER BY 1 LIMIT {self.reader.bind(top + _SPARES)}"
        )
        contenders = [(cost, _place(stage[0], place)) for cost, place in rows if cost <= rows[:top][-1][0]]
        if len(contenders) == top + _SPARES:
            # Yet more may tie for the last place.
            return self.hits(stage, source, top)
        keys = self.reader.fetch(
            manifest, [place for _, place in contenders], [key.name for key in manifest.columns.keys]
        )
        return _ranked([Hit(cost, key, (cost,), (at,)) for (cost, at), key in zip(contenders, keys, strict=True)], top)

    @property
    def settled_in_sql(self) -> bool:
        return not any(condition.measure.exact for condition in self.sides[0].conditions)

    def table(self, hit: Hit) -> Counts:
        day = self.sides[0].manifest.day
        return day.decisions.parse(day.columns.unpack(hit.keys))

    def confirms(self, hit: Hit) -> bool:
        """Whether a hit also meets the conditions that SQL could only narrow down."""
        table = self.table(hit)
        return all(condition.confirms(table) for side in self.sides for condition in side.conditions)

    def candidates(self, measures: Sequence[Measure]) -> list[tuple[int, Hit]]:
        """Every row that passes the SQL, cheapest first, with its `value`. They remain to be confirmed."""
        if (stage := self.everything()) is None:
            return []
        source = self.relation(stage, measures)
        values = self.reader.rows(f"SELECT value FROM {source} ORDER BY {self.order}")
        return [(value, hit) for (value,), hit in zip(values, self.hits(stage, source), strict=True)]

    def cheapest(self, top: int) -> list[Hit]:
        """The first matches."""
        if self.settled_in_sql:
            return self._cheapest(top)
        found: list[Hit] = []
        seen, wanted = 0, top + _SPARES
        while True:
            hits = self._cheapest(wanted)
            found += islice(filter(self.confirms, hits[seen:]), top - len(found))
            if len(found) == top or len(hits) < wanted:
                return found
            seen, wanted = wanted, wanted * _GROWTH

    def _cheapest(self, top: int) -> list[Hit]:
        """The first that pass the SQL. It stops once no unread part can hold one as cheap as the last of them."""
        if len(self.sides) > 1 and self.rank == "mean":
            return self._cheapest_on_average(top)
        found: list[Hit] = []

        def enough() -> float:
            return found[-1].cost if len(found) == top else math.inf

        for stage in self.stages(enough):
            source = self.relation(stage)
            if len(found) == top:
                # Put on each profile's own cost, the ceiling drops rows before they are joined or sorted.
                ceiling = self.reader.bind(found[-1].cost)
                source += " WHERE " + all_of([f"cost_{n} <= {ceiling}" for n in range(len(self.sides))])
            hits = self._first(stage, source, top)
            found = hits if len(self.sides) > 1 else _ranked([*found, *hits], top)
        return found

    def _cheapest_on_average(self, top: int) -> list[Hit]:
        """Rank by mean cost with Fagin's threshold algorithm, under a ceiling from the quicker ranking by worst cost.

        A mean rules out few parts, since a dear day can hide behind cheap ones. But a schedule under the ceiling must
        lie among the cheapest parts of at least one profile, so only those need be joined to the rest.
        """
        stage = self.everything()
        if stage is None:
            return []
        if self._new_tariff:
            # Its lower bounds are too loose to repay a second pass.
            return self.hits(stage, self.relation(stage), top)
        least = [min(map(side.cost.least, parts)) for side, parts in zip(self.sides, stage, strict=True)]
        found = [hit._replace(cost=round(fmean(hit.costs))) for hit in replace(self, rank="worst")._cheapest(top)]
        if len(found) < top:
            return _ranked(found, top)
        ceiling = max(hit.cost for hit in found)
        spare = (ceiling + 1) * len(least) - sum(least)
        stage = [
            sorted((part for part in parts if side.cost.least(part) <= bound + spare), key=side.cost.least)
            for side, parts, bound in zip(self.sides, stage, least, strict=True)
        ]
        seeds: Stage = [[] for _ in self.sides]
        while all(len(sown) < len(parts) for sown, parts in zip(seeds, stage, strict=True)):
            following = [parts[len(sown)] for sown, parts in zip(seeds, stage, strict=True)]
            if fmean(side.cost.least(part) for side, part in zip(self.sides, following, strict=True)) - 1 > ceiling:
                break
            sown, part = min(zip(seeds, following, strict=True), key=lambda pair: _rows([*pair[0], pair[1]]))
            sown.append(part)
        few = sum(map(_rows, seeds)) * _SEED_SHARE < sum(map(_rows, stage))
        return self.hits(stage, self.relation(stage, seeds=seeds if few else None), top)

    def stages(self, ceiling: Callable[[], float]) -> Iterator[Stage]:
        """Ever larger sets of parts, until none is left that could hold a worst cost of `ceiling()` or less.

        For one profile each holds only new parts. For several it holds the earlier ones too, since a schedule may lie
        in a cheap part of one profile and a dear part of another.
        """
        queue = self._by_bound()
        several, rows, end = len(self.sides) > 1, _FIRST_ROWS, 0
        # A new tariff's lower bounds are too loose to be worth reading parts again for.
        gradual = not (several and self._new_tariff)
        while end < len(queue) and queue[end][0] <= ceiling():
            stage: Stage = [[] for _ in self.sides]
            taken, start, most = 0, 0 if several else end, ceiling()
            if sum(part.rows for bound, _, part in queue[start:] if bound <= most) <= 2 * rows:
                rows *= 2
            for index in range(start, len(queue)):
                bound, side, part = queue[index]
                # Between parts of one bound, stopping gains only a first ceiling.
                worthwhile = most == math.inf or (gradual and bound > queue[index - 1][0])
                could_stop = index > end and all(stage) and worthwhile
                if bound > most or (could_stop and taken + part.rows > rows):
                    break
                stage[side].append(part)
                taken += part.rows
            end = start + sum(map(len, stage))
            rows = max(rows, taken) * _GROWTH
            yield stage

    def _by_bound(self) -> list[tuple[float, int, Part]]:
        """Every profile's parts, by the least that a schedule in each can cost in its dearest profile."""
        stage = self.everything()
        if stage is None:
            return []
        bounds = [[side.cost.least(part) for part in parts] for side, parts in zip(self.sides, stage, strict=True)]
        least = max(map(min, bounds))
        queue = [
            (max(bound, least), side, part)
            for side, parts in enumerate(stage)
            for part, bound in zip(parts, bounds[side], strict=True)
        ]
        return sorted(queue, key=lambda entry: (entry[0], entry[2].band))


def _rows(parts: Sequence[Part]) -> int:
    return sum(part.rows for part in parts)


def _place(parts: Sequence[Part], packed: int) -> Place:
    file, row = divmod(packed, 1 << _ROW_BITS)
    return parts[file], row


def _ranked(hits: Sequence[Hit], top: int) -> list[Hit]:
    return sorted(hits, key=lambda hit: hit[:2])[:top]
