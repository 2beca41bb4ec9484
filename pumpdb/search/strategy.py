"""The cheapest schedules by whichever search suits: the exact one where it can finish, and else the optimiser."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pumpdb.core.reasons import Reason, infeasible_in_words
from pumpdb.core.schedule import COST_DECIMALS, Counts, costs_agree
from pumpdb.core.stopwatch import working_clock
from pumpdb.hydraulics.choose import choose_engine
from pumpdb.hydraulics.epanet.history import past_of
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.hydraulics.epanet.verdict import Verdict
from pumpdb.hydraulics.simulators import choose_simulator
from pumpdb.search.constraints import Constraints
from pumpdb.search.exact.choices import MOST_CHOICES
from pumpdb.search.exact.reach import prospect_of
from pumpdb.search.exact.search import Search
from pumpdb.search.optimise.optimiser import Optimiser
from pumpdb.search.results import Found

METHODS = ("auto", "exact", "optimise")

_QUICK_SHARE = 0.8
"""Of the time, what a proof that should be quick gets before the optimiser takes over."""
_CEILING_SHARE, _CEILING_ROUNDS = 0.3, 150
"""What the optimiser gets first where a proof is merely possible."""
_FRUITLESS_SHARE, _REFUTING_SHARE = 0.35, 0.65
"""Where a proof is out of reach and no day is feasible yet, the exact search gets the time between these."""
_NEAREST_SECONDS, _NEAREST_ROUNDS = 10.0, 60
_SPARES, _MOST_REJECTED = 20, 2_000
_ROUNDING_FT = 1e-6


class Candidate(NamedTuple):
    """A schedule and its figures: those that a build would store if the exact search found it, and else EPANET's."""

    cost: float
    table: Counts
    energy_kwh: float
    peak_kw: float
    tank_margin: float
    pressure_margin: float
    verdict: Verdict

    @classmethod
    def judged(cls, table: Counts, verdict: Verdict) -> "Candidate":
        figures = (sum(verdict.energy_kwh), verdict.peak_kw, verdict.tank_margin, verdict.pressure_margin)
        return cls(round(verdict.cost, COST_DECIMALS), table, *figures, verdict)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to search. `starts` gives the optimiser's first schedules, and `progress` is told each feasible cost."""

    method: str
    engine: str
    workers: int
    seed: int
    starts: Callable[[], Sequence[Counts]]
    should_stop: Callable[[], bool]
    progress: Callable[[float], None]


@dataclass
class Finding:
    """`best` is cheapest first, and no feasible schedule outside it costs less than `floor`.

    With none feasible, `nearest` is the optimiser's nearest, if it was asked for and had time.
    """

    best: list[Candidate] = field(default_factory=list)
    floor: float = -math.inf
    nearest: Counts | None = None
    notes: list[str] = field(default_factory=list)
    rounds: int = 0


def find_cheapest(
    constraints: Constraints, top: int, seconds: float, settings: Settings, *, explain: bool = True
) -> Finding:
    """Search for at most `seconds`. With `explain`, a question with no answer gets the reason and the nearest day."""
    return _Strategy(constraints, top, seconds, settings, explain).run()


class _Strategy:
    def __init__(self, constraints: Constraints, top: int, seconds: float, settings: Settings, explain: bool) -> None:
        self._constraints, self._problem, self._top = constraints, constraints.problem, top
        self._settings, self._explain, self._finding = settings, explain, Finding()
        self._began, self._seconds = working_clock(), seconds

    def run(self) -> Finding:
        finding, method = self._finding, self._settings.method
        if outside := _outside_from_the_start(self._constraints):
            finding.floor = math.inf
            finding.notes.append(outside)
        elif method == "exact":
            self._prove(1.0)
        elif method == "optimise":
            self._optimise(self._top, self._after(1.0))
        elif (prospect := self._prospect()) == "hopeless":
            self._optimise_or_refute()
        elif prospect == "possible":
            self._optimise(self._top, self._after(_CEILING_SHARE), _CEILING_ROUNDS)
            self._prove(1.0)
        elif not self._prove(_QUICK_SHARE):
            self._optimise(self._top, self._after(1.0))
        if self._explain and finding.floor == math.inf and not finding.best and finding.nearest is None:
            stopping, until = self._after(1.0), working_clock() + _NEAREST_SECONDS
            self._optimise(0, lambda: stopping() or working_clock() > until, _NEAREST_ROUNDS)
        finding.notes = list(dict.fromkeys(finding.notes))
        return finding

    @cached_property
    def _exact_engine(self) -> str | None:
        """The native engine, if it was asked for, may be able to guide the optimiser on a model it cannot judge."""
        engine = self._settings.engine
        name, _ = choose_engine(self._problem, "auto" if engine == "native" else engine)
        return name if engine in ("auto", name) else None

    def _prospect(self) -> str:
        return prospect_of(self._problem, self._constraints, self._exact_engine) if self._exact_engine else "hopeless"

    def _optimise_or_refute(self) -> None:
        """A tree too large to search may still end after a few periods, which proves that no day is feasible."""
        stopping, waited, doubts = self._after(1.0), self._after(_FRUITLESS_SHARE), list[bool]()
        refutable = self._exact_engine and self._problem.decisions.choice_count <= MOST_CHOICES

        def in_doubt(optimiser: Optimiser) -> bool:
            """Decided once: whether even the nearest day fails before its end."""
            if refutable and not doubts and waited() and not optimiser.has_found and (table := optimiser.nearest()):
                breach = Judge(self._problem).hydraulics(table).breach
                doubts.append(breach is not None and breach.reason != Reason.END_LEVEL)
            return any(doubts)

        self._optimise(self._top, stopping, give_up=in_doubt)
        if any(doubts) and not stopping() and (self._finding.best or not self._prove(_REFUTING_SHARE)):
            self._optimise(self._top, stopping)

    def _after(self, share: float) -> Callable[[], bool]:
        deadline = self._began + share * self._seconds
        return lambda: self._settings.should_stop() or working_clock() > deadline

    def _optimise(
        self,
        top: int,
        stopping: Callable[[], bool],
        most_rounds: float = math.inf,
        give_up: Callable[[Optimiser], bool] = lambda _: False,
    ) -> None:
        settings, finding = self._settings, self._finding
        if stopping():
            return
        name, why = choose_simulator(self._problem, settings.engine)
        if top and name == "epanet" and settings.engine == "auto":
            finding.notes.append(f"EPANET guides the optimiser, which is much slower, because {why}.")
        starts = [*(one.table for one in finding.best[:8]), *filter(None, [finding.nearest]), *settings.starts()]
        optimiser = Optimiser(self._constraints, name, starts, top=top, seed=settings.seed, workers=settings.workers)
        optimiser.run(lambda: stopping() or give_up(optimiser), settings.progress, most_rounds)
        self._merge([Candidate.judged(*one) for one in optimiser.best()], finding.best)
        if optimiser.guides - {name}:
            finding.notes.append("EPANET kept rejecting what the native engine found, so it took over as the guide.")
        finding.nearest, finding.rounds = optimiser.nearest() or finding.nearest, finding.rounds + optimiser.rounds

    def _prove(self, share: float) -> bool:
        """Run the exact search under the cost of what is known, and say whether it finished."""
        settings, finding, top, stopping = self._settings, self._finding, self._top, self._after(share)
        name, why = choose_engine(self._problem, settings.engine)
        if name == "epanet" and settings.engine == "auto":
            finding.notes.append(f"The exact search uses EPANET, which is much slower, because {why}.")
        search, known = Search(self._problem, name, self._constraints), finding.best
        ceiling = known[-1].cost + max(0.01, 1e-5 * abs(known[-1].cost)) if len(known) == top else math.inf
        wanted = top
        while True:
            best = search.cheapest(wanted, settings.workers, stopping, ceiling=ceiling, progress=settings.progress)
            standing, rejected = self._confirm(best.found, search.energy_unit_kwh)
            exhausted = best.found is None or len(best.found.cost) < wanted
            self._merge(finding.best, standing)
            floor = ceiling if best.proven and exhausted else best.lower_bound
            finding.floor = max(finding.floor, floor)
            if len(standing) == top or exhausted or not best.proven or len(rejected) >= _MOST_REJECTED:
                break
            wanted = top + 2 * len(rejected) + _SPARES
        if rejected:
            table, verdict = rejected[0]
            finding.notes.append(
                f"EPANET rejects {len(rejected):,} schedule(s) that the search had ranked here, so they are left out. "
                f"For instance, in {self._problem.decisions.text(table)} {verdict.reason.meaning}."
            )
        elif best.proven and not finding.best and self._explain:
            finding.notes += self._why_none(search)
        if best.proven:
            self._check_proof(known, standing)
        return best.proven

    def _confirm(self, found: Found | None, unit_kwh: float) -> tuple[list[Candidate], list[tuple[Counts, Verdict]]]:
        """Run schedules in EPANET until `top` of them have stood; return those, and the rest."""
        filters = self._constraints.filters
        judge = Judge(self._problem, without=filters.without_pump, so_far=filters.so_far)
        standing, rejected = [], []
        for at, digits in enumerate([] if found is None else found.counts.transpose(2, 0, 1).tolist()):
            assert found is not None
            table = tuple(map(tuple, digits))
            if not (verdict := judge.verdict(table)).feasible:
                rejected.append((table, verdict))
                continue
            cost, energy_kwh = float(found.cost[at]), int(found.energy[:, at].sum()) * unit_kwh
            figures = (float(column[at]) for column in (found.peak_kw, found.tank_margin, found.pressure_margin))
            standing.append(Candidate._make([cost, table, energy_kwh, *figures, verdict]))
            if not costs_agree(cost, verdict.cost) and not verdict.near_limit:
                self._finding.notes.append(
                    f"In EPANET, {self._problem.decisions.text(table)} costs {verdict.cost:.2f}, not {cost:.2f}. "
                    "EPANET's own answer may not be unique on this network; `pumpdb explain` shows its run."
                )
            if len(standing) == self._top:
                break
        return standing, rejected

    def _merge(self, some: list[Candidate], preferred: list[Candidate]) -> None:
        distinct = {one.table: one for one in (*some, *preferred)}
        self._finding.best = sorted(distinct.values(), key=lambda one: one[:2])[: self._top]

    def _check_proof(self, known: list[Candidate], standing: list[Candidate]) -> None:
        """A day that EPANET accepts, and that the exact search should have listed and did not, undoes its proof."""
        listed, finding = {one.table for one in standing}, self._finding
        last = standing[-1].cost if len(standing) == self._top else math.inf
        for one in known:
            missed = one.table not in listed and one.cost < last and not costs_agree(one.cost, last)
            if missed and not one.verdict.near_limit:
                finding.floor = -math.inf
                finding.notes.append(
                    f"EPANET accepts {self._problem.decisions.text(one.table)}, which the exact search had ruled out, "
                    "so nothing is proven. Try --engine epanet."
                )
                return

    def _why_none(self, search: Search) -> list[str]:
        problem, dead_end = self._problem, search.dead_end()
        stats = [{reason.name.lower(): int(row[reason]) for reason in Reason} for row in dead_end.counts]
        opening = f'Profile "{problem.profile.name}" of "{problem.scenario.name}" has no feasible schedule'
        if all(counts["ok"] for counts in stats):
            return [f"{opening}."]
        start_seconds = problem.network.times.start_clock_seconds
        why = infeasible_in_words(stats, start_seconds, problem.decisions.period_seconds)
        return [f"{opening}: {why}", *dead_end.notes]


def _outside_from_the_start(constraints: Constraints) -> str | None:
    """Why no schedule can be feasible, if some tank breaks a limit before any decision is taken."""
    problem = constraints.problem
    network, bounds, levels_ft = problem.network, problem.bounds, past_of(problem).levels_ft
    foot, closes = network.units.length_per_ft, problem.scenario.limits.full_tank == "close"
    for tank, level_ft, low_ft, high_ft in zip(
        network.tanks, levels_ft, bounds.min_level_ft, bounds.max_level_ft, strict=True
    ):
        stands = f'No schedule is feasible: tank "{network.nodes.ids[tank.node]}" starts at {level_ft * foot:.6g}'
        if not low_ft - _ROUNDING_FT <= level_ft <= high_ft + _ROUNDING_FT:
            return f"{stands} {network.units.length}, outside its {'min' if level_ft < low_ft else 'max'}_level."
        edges_ft = np.array([max(low_ft, tank.min_level_ft), min(high_ft, math.inf if closes else tank.max_level_ft)])
        if round(abs(edges_ft - level_ft).min() * foot, 4) < constraints.min_tank_margin:
            return f"{stands} {network.units.length}, nearer to a limit than --min-tank-margin allows."
    return None
