"""One question put to some builds: its selection, and the answer made from what that finds."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

from pumpdb.core.assignment import rises
from pumpdb.core.errors import InputError
from pumpdb.core.filters import Filters
from pumpdb.core.fleet import Fleet
from pumpdb.core.ranking import saving_against
from pumpdb.core.schedule import COST_DECIMALS
from pumpdb.query.answer import Answer, Ranked, Relaxation
from pumpdb.query.build import describe
from pumpdb.query.command import solve_command
from pumpdb.query.lookup import caveats, fragility
from pumpdb.query.lookup.conditions import among, apart_from, conditions
from pumpdb.query.lookup.pricing import Cost, Pricing
from pumpdb.query.lookup.reader import CopiedRows, Reader
from pumpdb.query.lookup.selection import Hit, Rank, Selection, Side
from pumpdb.store.format.columns import END_VOLUME, NO_LIMIT, PEAK, PRESSURE_MARGIN, TANK_MARGIN
from pumpdb.store.format.manifest import Manifest

_REMEMBERED = 256
_best_costs: dict[object, int | None] = {}
"""Someone trying filters would otherwise wait for the same unfiltered best each time. A build never changes."""


class _Figures(NamedTuple):
    """A stored row's figures, in the model's units."""

    peak_kw: float
    tank_margin: float
    pressure_margin: float
    period_kwh: list[float]
    end_volume: float | None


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

    def among(self, schedules: Sequence[str]) -> Selection:
        """The matches that are among these schedules."""
        sides = (
            Side(_narrowed(side.manifest, schedules), side.cost, (*side.conditions, among(side.manifest, schedules)))
            for side in self.selection.sides
        )
        return replace(self.selection, sides=tuple(sides))

    def sturdy(self) -> Selection:
        """The matches that are known to be sturdy."""
        if not all(map(fragility.all_sturdy, self.manifests)):
            return self.among(fragility.measured(self.manifests, fragile=False))
        # A limit can give way at a smaller error than the one that [robust] tried.
        fragile = fragility.measured(self.manifests, fragile=True)
        return self.selection.where(lambda side: (*side.conditions, apart_from(side.manifest, fragile)))

    def best_cost(self, hits: Sequence[Hit]) -> int | None:
        """The stored cost of the cheapest schedule with no filters, given the cheapest that meet them, if known."""
        first, *others = self.selection.sides
        if hits and not first.conditions:
            return min(hit.cost for hit in hits)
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
        manifests, command = self.manifests, solve_command(self.manifests[0], self.filters, self.pricing)
        doubted = hits and fragility.is_fragile(manifests, self.day.columns.unpack(hits[0].keys)) is not False
        offered = self.sturdy().cheapest(1) if doubted else []
        figures = self._figures([*hits, *offered])
        ranked = [self._ranked(*pair, best_cost or 0) for pair in zip([*hits, *offered], figures, strict=True)]
        sturdy = ranked.pop() if offered else None
        cautions = tuple(dict.fromkeys(caveats.on_model(manifests)))
        saving_notes = tuple(caveats.on_saving(manifests, [one.end_volume for one in figures[0]])) if hits else ()
        warning = fragility.warning(manifests, ranked) if hits else None
        doubts = [warning, fragility.offer(manifests, ranked[0].cost, sturdy, command)] if warning else []
        others = [
            *caveats.on_filters(manifests, self.filters),
            *caveats.on_prices(manifests, self.pricing),
            *caveats.on_coverage(manifests, proven=not (exhausted or self.repriced or len(manifests) > 1)),
            *caveats.on_builds(manifests),
        ]
        search = () if hits else caveats.on_search(manifests, command)
        own_cost = self._own_cost(hits[0] if hits else None)
        return Answer(
            schedules=tuple(ranked),
            builds=tuple(map(describe, manifests)),
            best_cost=None if best_cost is None else self._money(best_cost),
            prices=self.pricing.prices(self.day),
            demand_charge=self.pricing.charge(self.day),
            repriced=self.repriced,
            rank=self.rank,
            notes=tuple(dict.fromkeys([*others, *cautions, *saving_notes, *doubts, *search])),
            why_empty=None if hits else caveats.why_empty(manifests, best_cost is not None, relaxations),
            relaxations=tuple(relaxations or ()),
            own_cost=None if own_cost is None else round(own_cost, COST_DECIMALS),
            sturdy=sturdy,
            solve_command=command,
            cautions=cautions,
            saving_notes=saving_notes,
            fragility=warning,
            other_notes=tuple(dict.fromkeys(others)),
        )

    def ranked(self, hits: Sequence[Hit], best_cost: int | None) -> list[Ranked]:
        """The schedules alone, without what an answer says of them."""
        return [self._ranked(*pair, best_cost or 0) for pair in zip(hits, self._figures(hits), strict=True)]

    def _money(self, stored: int) -> float:
        return round(stored / self.manifests[0].scales.cost, COST_DECIMALS)

    def _own_cost(self, hit: Hit | None) -> float | None:
        """The mean of the profiles' own days, or that of the profile in which the hit is dearest."""
        costs = [cost for side in self.selection.sides if (cost := side.cost.of_own_day()) is not None]
        if len(costs) < len(self.manifests):
            return None
        return fmean(costs) if self.rank == "mean" else costs[hit.costs.index(max(hit.costs))] if hit else max(costs)

    def _figures(self, hits: Sequence[Hit]) -> list[tuple[_Figures, ...]]:
        """By hit and profile. Ranking leaves these columns unread, as they are most of the bytes."""
        return list(zip(*(self._stored(side, hits) for side in range(len(self.manifests))), strict=True))

    def _stored(self, side: int, hits: Sequence[Hit]) -> list[_Figures]:
        manifest = self.manifests[side]
        scales, energies = manifest.scales, manifest.columns.energies
        columns = [PEAK, TANK_MARGIN, PRESSURE_MARGIN, *energies, *[END_VOLUME] * manifest.columns.end_volume]

        def margin(stored: int) -> float:
            return math.inf if stored == NO_LIMIT else stored / scales.margin

        rows = self.reader.fetch(manifest, [hit.places[side] for hit in hits], columns)
        return [
            _Figures(
                peak / scales.peak,
                margin(tank),
                margin(pressure),
                [energy / scales.energy for energy in rest[: len(energies)]],
                rest[-1] / scales.volume if manifest.columns.end_volume else None,
            )
            for peak, tank, pressure, *rest in rows
        ]

    def _ranked(self, hit: Hit, figures: Sequence[_Figures], best_cost: int) -> Ranked:
        schedule, decisions = self.day.columns.unpack(hit.keys), self.day.decisions
        table = decisions.parse(schedule)
        pumps = self.fleet.assign(table)
        starts = [rises(list(map(int, states)), decisions.cyclic) for states in pumps.values()]
        period_kwh = figures[hit.costs.index(max(hit.costs))].period_kwh
        if self.rank == "mean":
            period_kwh = [fmean(period) for period in zip(*(one.period_kwh for one in figures), strict=True)]
        return Ranked(
            schedule=schedule,
            cost=self._money(hit.cost),
            over_best=self._money(hit.cost - best_cost),
            energy_kwh=round(math.fsum(period_kwh), 6),
            peak_kw=max(one.peak_kw for one in figures),
            max_starts=max(starts),
            total_starts=sum(starts),
            tank_margin=min(one.tank_margin for one in figures),
            pressure_margin=min(one.pressure_margin for one in figures),
            pumps=pumps,
            speeds=decisions.speeds(table),
            valves=decisions.settings(table),
            headroom=fragility.stored_headroom(self.manifests, schedule),
            fragile=fragility.is_fragile(self.manifests, schedule),
            costs={one.profile: self._money(cost) for one, cost in zip(self.manifests, hit.costs, strict=True)},
            period_kwh=tuple(period_kwh),
            **saving_against(self._own_cost(hit), self._money(hit.cost)),
        )


def _narrowed(manifest: Manifest, schedules: Sequence[str]) -> Manifest:
    """With the manifest's own copies in place of its parts, if those have all of these schedules."""
    if not manifest.sturdy_rows:
        return manifest
    columns = manifest.columns
    copies = {name: manifest.sturdy_rows[name] for name in (*columns.wide, *columns.narrow)}
    copied = set(zip(*(copies[key.name] for key in columns.keys), strict=True))
    if not copied.issuperset(map(columns.pack, schedules)):
        return manifest
    return replace(manifest, parts=(CopiedRows.of(copies),))
