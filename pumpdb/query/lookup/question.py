"""One question put to some builds: its selection, and the answer made from what that finds."""

import math
from collections.abc import Sequence
from statistics import fmean

from pumpdb.core.assignment import rises
from pumpdb.core.errors import InputError
from pumpdb.core.filters import Filters
from pumpdb.core.fleet import Fleet
from pumpdb.core.schedule import COST_DECIMALS
from pumpdb.query.answer import Answer, Ranked, Relaxation
from pumpdb.query.build import describe
from pumpdb.query.lookup import caveats
from pumpdb.query.lookup.conditions import conditions
from pumpdb.query.lookup.pricing import Cost, Pricing
from pumpdb.query.lookup.reader import Reader
from pumpdb.query.lookup.selection import Hit, Rank, Selection, Side
from pumpdb.store.format.columns import NO_LIMIT, PEAK, PRESSURE_MARGIN, TANK_MARGIN
from pumpdb.store.format.manifest import Manifest

_REMEMBERED = 256
_best_costs: dict[object, int | None] = {}
"""Someone trying filters would otherwise wait for the same unfiltered best each time. A build never changes."""


class Question:
    def __init__(
        self, reader: Reader, manifests: Sequence[Manifest], filters: Filters, pricing: Pricing, rank: Rank
    ) -> None:
        if rank not in ("worst", "mean"):
            raise InputError(f'"{rank}" is no way to rank. Give "worst" or "mean".')
        if not isinstance(filters, Filters):
            raise InputError(f"The filters cannot be a {type(filters).__name__}. Give Filters(max_starts=1, ...).")
        caveats.require_comparable(manifests)
        self.reader, self.manifests, self.filters, self.pricing, self.rank = reader, manifests, filters, pricing, rank
        self.day = manifests[0].day
        self.fleet = Fleet(self.day.decisions, filters.without_pump, filters.so_far)
        sides = (Side(one, Cost(one, pricing), tuple(conditions(one, filters, self.fleet))) for one in manifests)
        self.selection = Selection(reader, tuple(sides), rank)
        self.repriced = any(side.cost.repriced for side in self.selection.sides)

    def under(self, filters: Filters) -> "Question":
        return Question(self.reader, self.manifests, filters, self.pricing, self.rank)

    def best_cost(self, hits: Sequence[Hit]) -> int | None:
        """The stored cost of the cheapest schedule with no filters, given what the question itself found."""
        first, *others = self.selection.sides
        if not first.conditions:
            return min((hit.cost for hit in hits), default=None)
        if not others and not self.repriced:
            return min((part.costs[0] for part in first.manifest.parts), default=None)
        key = tuple(manifest.folder for manifest in self.manifests), self.pricing, self.rank
        if (cost := _best_costs.get(key)) is None:
            cost = next((hit.cost for hit in self.selection.where(lambda side: ()).cheapest(1)), None)
            if len(_best_costs) >= _REMEMBERED:
                _best_costs.clear()
            _best_costs[key] = cost
        return cost

    def answer(
        self,
        hits: Sequence[Hit],
        best_cost: int | None,
        *,
        exhausted: bool,
        relaxations: Sequence[Relaxation] | None = None,
    ) -> Answer:
        """`exhausted` says that more schedules were wanted than were found. `relaxations` is None if unsought."""
        stored = [self._stored(side, hits) for side in range(len(self.manifests))]
        schedules = (self._ranked(hit, rows, best_cost or 0) for hit, *rows in zip(hits, *stored, strict=True))
        notes = [
            *caveats.on_filters(self.manifests, self.filters),
            *caveats.on_prices(self.manifests, self.pricing),
            *caveats.on_ceilings(self.manifests, proven=not (exhausted or self.repriced or len(self.manifests) > 1)),
            *caveats.on_builds(self.manifests),
        ]
        return Answer(
            schedules=tuple(schedules),
            builds=tuple(map(describe, self.manifests)),
            best_cost=None if best_cost is None else self._money(best_cost),
            prices=self.pricing.prices(self.day),
            demand_charge=self.pricing.charge(self.day),
            repriced=self.repriced,
            rank=self.rank,
            notes=tuple(dict.fromkeys(notes)),
            why_empty=None if hits else caveats.why_empty(self.manifests, best_cost is not None, relaxations),
            relaxations=tuple(relaxations or ()),
        )

    def _money(self, stored: int) -> float:
        return round(stored / self.manifests[0].scales.cost, COST_DECIMALS)

    def _stored(self, side: int, hits: Sequence[Hit]) -> list[tuple[int, ...]]:
        """Each hit's peak, margins and energies. Ranking leaves these columns unread, as they are most of the bytes."""
        manifest = self.manifests[side]
        columns = [PEAK, TANK_MARGIN, PRESSURE_MARGIN, *manifest.columns.energies]
        return self.reader.fetch(manifest, [hit.places[side] for hit in hits], columns)

    def _ranked(self, hit: Hit, rows: Sequence[tuple[int, ...]], best_cost: int) -> Ranked:
        schedule = self.day.columns.unpack(hit.keys)
        pumps = self.fleet.assign(tuple(tuple(map(int, part)) for part in schedule.split("/")))
        starts = [rises(list(map(int, states)), self.day.limits.cyclic) for states in pumps.values()]
        scaled = list(zip(rows, (manifest.scales for manifest in self.manifests), strict=True))
        energies = [[energy / scales.energy for energy in row[3:]] for row, scales in scaled]
        period_kwh = energies[hit.costs.index(max(hit.costs))]
        if self.rank == "mean":
            period_kwh = [fmean(period) for period in zip(*energies, strict=True)]

        def margin(index: int) -> float:
            return min(math.inf if row[index] == NO_LIMIT else row[index] / scales.margin for row, scales in scaled)

        return Ranked(
            schedule=schedule,
            cost=self._money(hit.cost),
            over_best=self._money(hit.cost - best_cost),
            energy_kwh=round(math.fsum(period_kwh), 6),
            peak_kw=max(row[0] / scales.peak for row, scales in scaled),
            max_starts=max(starts),
            total_starts=sum(starts),
            tank_margin=margin(1),
            pressure_margin=margin(2),
            pumps=pumps,
            costs={one.profile: self._money(cost) for one, cost in zip(self.manifests, hit.costs, strict=True)},
            period_kwh=tuple(period_kwh),
        )
