"""The public face of the queries."""

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from pumpdb.core.errors import InputError
from pumpdb.core.filters import Filters, number
from pumpdb.query.analysis import explore
from pumpdb.query.analysis.forecast import Nearest, nearest
from pumpdb.query.analysis.tradeoff import tradeoff
from pumpdb.query.answer import Answer, Ranked
from pumpdb.query.asked import with_allowed_starts, with_forecast
from pumpdb.query.build import Build, describe
from pumpdb.query.lookup.fragility import all_sturdy
from pumpdb.query.lookup.pricing import Pricing
from pumpdb.query.lookup.question import Question
from pumpdb.query.lookup.reader import Reader
from pumpdb.query.lookup.relax import relaxations
from pumpdb.query.lookup.selection import Rank
from pumpdb.query.series import Series, read_forecast
from pumpdb.query.table import Table
from pumpdb.scenario.model import Scenario
from pumpdb.store.format import paths
from pumpdb.store.format.files import read_json
from pumpdb.store.format.manifest import Manifest
from pumpdb.store.lifecycle import published
from pumpdb.store.lifecycle.readers import reading
from pumpdb.store.plans import DayPlan, read_plans

MOST_PROFILES = 64
"""How many profiles one robust lookup may join."""

Profiles = str | Sequence[str] | None


class Warehouse:
    """Questions to a folder of built schedules. None of them simulates.

    It holds nothing open, may be shared among threads, and each call sees the builds last published, whole. The
    folder need not exist yet. A `profile` of None is the scenario's first. A name or value that cannot be used
    raises InputError, and a missing or damaged file a PumpdbError that names it.

        answer = Warehouse("warehouse").best("anytown", filters=Filters(max_starts=1), top=5)
    """

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        """The default is `PUMPDB_WAREHOUSE`, or else `warehouse` in the working folder."""
        self.path = Path(path or os.environ.get("PUMPDB_WAREHOUSE") or "warehouse").expanduser().resolve()

    def __repr__(self) -> str:
        return f"Warehouse({str(self.path)!r})"

    def version(self) -> str:
        """A token that changes whenever a build is published or removed. It is cheap, so it can key a cache."""
        token = hashlib.sha256()
        for scenario in paths.scenario_folders(self.path):
            current = [paths.current_folder(profile) for profile in paths.profile_folders(scenario)]
            token.update(ascii((list(filter(None, current)), read_json(scenario / paths.PROFILE_ORDER))).encode())
        return token.hexdigest()[:16]

    def builds(self, scenario: str | None = None) -> list[Build]:
        """What is built and how it verified: by scenario name, then in the order of each scenario's profiles."""
        with reading(self.path):
            return [describe(one) for one in (self._all(scenario) if scenario else published.manifests(self.path))]

    def describe(self, scenario: str, profile: str | None = None) -> Build:
        """One build's stations, clock, units, prices, limits and ceiling."""
        with reading(self.path):
            return describe(published.find_manifest(self.path, scenario, profile))

    def scenario(
        self,
        scenario: str,
        profile: str | None = None,
        *,
        tariff: Series | None = None,
        demand_charge: float | None = None,
        forecast: Series | None = None,
        filters: Filters | None = None,
    ) -> Scenario:
        """The scenario as it was built, with that one profile, ready for `pumpdb.explain` and `pumpdb.solve`.

        It has any new prices, and a `forecast` in place of the profile's demands. Where `filters` take a pump out and
        allow the others more starts than the scenario does, it has that limit.
        """
        pricing = Pricing.read(tariff, demand_charge)
        with reading(self.path):
            stored = published.stored_scenario(published.find_manifest(self.path, scenario, profile))
        return with_allowed_starts(with_forecast(pricing.applied_to(stored), forecast), filters)

    def best(
        self,
        scenario: str,
        profile: Profiles = None,
        *,
        filters: Filters | None = None,
        top: int = 1,
        tariff: Series | None = None,
        demand_charge: float | None = None,
        rank: Rank = "worst",
        relax: bool = True,
        sturdy: bool = False,
    ) -> Answer:
        """The cheapest schedules that meet the filters. Ties in cost go by schedule text.

        Several profiles give the schedules feasible in all of them, ranked by their "worst" or "mean" cost. `tariff`
        (a file, or prices per kWh in equal slices of the clock day) and `demand_charge` re-price them.
        With no match the answer is empty, and says which filter to relax. That can outlast the lookup, and
        `relax=False` leaves it out. With `sturdy`, only schedules known not to be fragile match.
        """
        top = number(top, "--top", whole=True, least=1, most=2**53)
        with self._asking(scenario, profile, filters, Pricing.read(tariff, demand_charge), rank) as question:
            if sturdy and (answer := _sturdy(question, top)) is not None:
                return answer
            hits = question.selection.cheapest(top)
            best_cost = question.best_cost(hits)
            advice = list(relaxations(question)) if relax and not hits and best_cost is not None else None
            return question.answer(hits, best_cost, exhausted=len(hits) < top, relaxations=advice)

    def find(
        self,
        scenario: str,
        schedule: str,
        profile: str | None = None,
        *,
        tariff: Series | None = None,
        demand_charge: float | None = None,
    ) -> Ranked | None:
        """One schedule by its text, or None if it is not among those stored."""
        with self._asking(scenario, profile, None, Pricing.read(tariff, demand_charge), "worst") as question:
            decisions = question.day.decisions
            hits = question.among([decisions.text(decisions.parse(schedule))]).cheapest(1)
            return question.ranked(hits, question.best_cost(()))[0] if hits else None

    def tradeoff(
        self,
        scenario: str,
        profile: Profiles = None,
        *,
        against: str = "max_starts",
        filters: Filters | None = None,
        tariff: Series | None = None,
        demand_charge: float | None = None,
        rank: Rank = "worst",
    ) -> Answer:
        """What each step of a limit costs. The other arguments are those of `best`.

        Against "max_starts" or "total_starts": the cheapest schedule with each number of starts, fewest first.
        Against "peak_kw", "tank_margin" or "pressure_margin": the frontier, cheapest first, on which each schedule
        has a lower peak or a wider margin than every cheaper one.
        """
        with self._asking(scenario, profile, filters, Pricing.read(tariff, demand_charge), rank) as question:
            hits = tradeoff(question, against)
            best_cost = question.best_cost(hits)
            advice = list(relaxations(question)) if not hits and best_cost is not None else None
            return question.answer(hits, best_cost, exhausted=True, relaxations=advice)

    def nearest_profile(self, scenario: str, forecast: Series, *, among: Sequence[str] | None = None) -> Nearest:
        """The stored profile nearest to a forecast: a CSV file, or multipliers in equal slices of the clock day."""
        multipliers = read_forecast(forecast)
        with reading(self.path):
            return nearest(chosen_builds(self.path, scenario, among) if among else self._all(scenario), multipliers)

    def cost_distribution(self, scenario: str, profile: str | None = None, *, bins: int = 40) -> Table:
        """Schedules in equal bins of cost: `cost_from` (included), `cost_to`, `schedules`."""
        with self._exploring(scenario, profile) as (reader, manifest):
            return explore.cost_distribution(reader, manifest, _bins(bins))

    def cost_against(
        self, scenario: str, profile: str | None = None, *, against: str = "max_starts", bins: int = 30
    ) -> Table:
        """Cost by each number of starts, or in equal bins of another of `tradeoff`'s quantities.

        Columns: `value_from`, `value_to` (equal, for starts), `schedules`, `min_cost`, `mean_cost`, `max_cost`.
        """
        with self._exploring(scenario, profile) as (reader, manifest):
            return explore.cost_against(reader, manifest, against, _bins(bins))

    def pump_usage(self, scenario: str, profile: str | None = None, *, within_percent: float = 2.0) -> Table:
        """How often the schedules within a percentage of the cheapest run pumps, by station and period.

        Columns: `station`, `period` (from 1), `clock`, `running_share` (0 to 1, with any pump on), `mean_pumps`,
        `min_pumps`, `max_pumps`, and the number of `schedules` counted.
        """
        with self._exploring(scenario, profile) as (reader, manifest):
            return explore.pump_usage(reader, manifest, number(within_percent, "within_percent", most=1e6))

    def compare_profiles(self, scenario: str) -> Table:
        """A scenario's profiles side by side.

        Columns: `profile`, `mean_demand` (a multiple of the base demand), `schedules`, `best_cost`, `dearest_cost`,
        the best `schedule` with its `energy_kwh`, `peak_kw` and `max_starts`, and the `ceiling`. They are None where
        there is none.
        """
        with reading(self.path), closing(Reader()) as reader:
            return explore.compare_profiles(reader, self._all(scenario))

    def funnel(self, scenario: str, profile: str | None = None) -> Table:
        """The search's partial schedules by period: those kept (reason "ok") and those pruned for each reason.

        Columns: `period` (from 1), `clock`, `reason`, its `meaning` in words, `schedules`.
        """
        with reading(self.path):
            return explore.funnel(published.find_manifest(self.path, scenario, profile))

    def plan_in_force(self, scenario: str) -> DayPlan | None:
        """The scenario's latest plan, which `pumpdb.put_in_force` made; or None."""
        return next(iter(read_plans(self.path, scenario, 1)), None)

    def plans(self, scenario: str | None = None, *, latest: int | None = None) -> list[DayPlan]:
        """The plans that were put in force, latest first. They outlive their builds."""
        most = None if latest is None else number(latest, "latest", whole=True, least=1)
        return read_plans(self.path, scenario, most)

    def sql(
        self,
        query: str,
        parameters: Sequence[Any] | Mapping[str, Any] | None = None,
        *,
        max_rows: int | None = None,
        timeout_seconds: float | None = None,
    ) -> Table:
        """Run one read-only query on the catalog. It can read nothing outside the warehouse and write nothing.

        `parameters` fill `?` or `$name`. Rows beyond `max_rows` are dropped and the table is marked `truncated`.
        Running past `timeout_seconds` raises PumpdbError.
        """
        from pumpdb.query.sql.sandbox import run_sql

        if max_rows is not None:
            max_rows = number(max_rows, "--max-rows", whole=True, least=1)
        if timeout_seconds is not None:
            timeout_seconds = max(number(timeout_seconds, "--timeout", most=1e6), 0.001)
        with reading(self.path):
            return run_sql(self.path, query, parameters, max_rows, timeout_seconds)

    def _all(self, scenario: str) -> list[Manifest]:
        manifests = published.manifests(self.path, scenario)
        if not manifests:
            raise published.not_stored(self.path, scenario, None)
        return manifests

    @contextmanager
    def _asking(
        self, scenario: str, profile: Profiles, filters: Filters | None, pricing: Pricing, rank: Rank
    ) -> Iterator[Question]:
        with reading(self.path), closing(Reader()) as reader:
            manifests = chosen_builds(self.path, scenario, profile)
            if len(manifests) > MOST_PROFILES:
                raise InputError(f"A lookup takes at most {MOST_PROFILES} profiles. Choose the most extreme ones.")
            yield Question(reader, manifests, filters or Filters(), pricing, rank)

    @contextmanager
    def _exploring(self, scenario: str, profile: str | None) -> Iterator[tuple[Reader, Manifest]]:
        with reading(self.path), closing(Reader()) as reader:
            yield reader, published.find_manifest(self.path, scenario, profile)


def chosen_builds(root: Path, scenario: str, profile: Profiles) -> list[Manifest]:
    """Of one profile or several, each once. The caller holds the readers' lock."""
    names: list[str | None] = [profile] if isinstance(profile, str) else list(dict.fromkeys(profile or ()))
    return [published.find_manifest(root, scenario, name) for name in names or [None]]


def _sturdy(question: Question, top: int) -> Answer | None:
    """None where not even a fragile schedule matches, so that the usual advice holds."""
    hits = question.sturdy().cheapest(top)
    if not hits and not question.selection.cheapest(1):
        return None
    answer = question.answer(hits, question.best_cost(()), exhausted=len(hits) < top)
    command = f"{answer.solve_command} --sturdy"
    others = answer.other_notes
    if not all(map(all_sturdy, question.manifests)):
        others += (f"A build measures the headroom of only a few schedules. To search among all: {command}",)
    return replace(
        answer,
        notes=(*others, *answer.cautions, *answer.saving_notes),
        other_notes=others,
        solve_command=command,
        why_empty=None if hits else "No stored schedule that meets every filter is known to be sturdy.",
    )


def _bins(bins: int) -> int:
    return number(bins, "bins", whole=True, least=1, most=10_000)
