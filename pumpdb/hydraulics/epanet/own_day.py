"""The own day: a problem's profile, tariff and steps, with the model's own controls in charge."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pumpdb.core.own_day import OwnDay
from pumpdb.core.reasons import Reason
from pumpdb.core.schedule import COST_DECIMALS
from pumpdb.core.units import setting_unit
from pumpdb.hydraulics.epanet.allowances import allowed_loss_ft3
from pumpdb.hydraulics.epanet.arrays import Flags, ToolkitProject
from pumpdb.hydraulics.epanet.checks import link_value
from pumpdb.hydraulics.epanet.history import volumes_ft3
from pumpdb.hydraulics.epanet.judge import Snapshot
from pumpdb.hydraulics.epanet.project import open_project
from pumpdb.hydraulics.epanet.verdict import Breach, Verdict, read_verdict
from pumpdb.hydraulics.epanet.watching import watch_day
from pumpdb.hydraulics.epanet.words import breach_message, volume_unit
from pumpdb.network import codes
from pumpdb.network.model import Floats, Ints, LinkKind
from pumpdb.network.problem import CLOSED, OPEN, DecidedLinks, Problem
from pumpdb.network.read import read_network


@dataclass(frozen=True, kw_only=True, eq=False)
class OwnRun:
    """The own day in detail, as far as EPANET got with it. Pumps and tanks are in the network's order.

    `verdict` judges the water alone, and `switching` has what the pumps' starts, times and numbers break. `ran` says
    that the day was finished and balanced throughout.

    By `[pump, period]`: the `share` of the period for which a scheduled pump was on, and its mean `speed` while it was.
    By pump: its `runs`, from and to in seconds, and whether it was ever `stalled`: on, but unable to deliver.
    `valve_settings[valve, period]` is the one that stood longest, as in `Problem.decided`.
    By tank: its least, greatest and last level, and whether it was ever held full or empty.
    By junction: its least and greatest pressure, in the model's unit.
    """

    verdict: Verdict
    switching: tuple[Breach, ...]
    ran: bool
    share: Floats
    speed: Floats
    runs: tuple[tuple[tuple[int, int], ...], ...]
    starts: tuple[int, ...]
    stalled: Flags
    valve_settings: Floats
    lowest_ft: Floats
    highest_ft: Floats
    end_ft: Floats
    held_full: Flags
    held_empty: Flags
    least_pressure: Floats
    greatest_pressure: Floats
    snapshots: tuple[Snapshot, ...]

    @property
    def breach(self) -> Breach | None:
        """The first limit that the water breaks, or else the first that the switching does."""
        return self.verdict.breach or min(self.switching, key=lambda breach: breach.seconds, default=None)


def own_day(problem: Problem) -> OwnDay | None:
    """What a saving is against, or None where it cannot be run."""
    return summary(problem, own_run(problem))


def summary(problem: Problem, run: OwnRun) -> OwnDay | None:
    """None if EPANET cannot finish the day, or if the model never runs a scheduled pump and cannot do without."""
    network, verdict, uncontrolled = problem.network, run.verdict, is_uncontrolled(problem)
    if not run.ran or (not run.share.any() and (uncontrolled or verdict.breach)):
        return None
    limits_ft = np.array([[tank.max_level_ft for tank in network.tanks], [tank.min_level_ft for tank in network.tanks]])
    full_ft3, empty_ft3 = (float(volumes_ft3(problem, levels_ft).sum()) for levels_ft in limits_ft)
    cubic_foot = network.units.length_per_ft**3
    return OwnDay(
        cost=round(verdict.cost, COST_DECIMALS),
        period_kwh=verdict.energy_kwh,
        peak_kw=verdict.peak_kw,
        broken=breach_message(problem, run.breach) if run.breach else None,
        stored_volume=verdict.stored_ft3 * cubic_foot,
        capacity=(full_ft3 - empty_ft3) * cubic_foot,
        volume_unit=volume_unit(network.units),
        uncontrolled=uncontrolled,
    )


def own_run(problem: Problem, *, snapshots: bool = False) -> OwnRun:
    """Run the whole day, whatever history the problem has. With `snapshots`, keep every solution."""
    nothing = DecidedLinks._make(column[:0] for column in problem.decided)
    own, network, decisions = replace(problem, decided=nothing, history=None), problem.network, problem.decisions
    opened, project = open_project(own)
    with opened:
        watcher = _Watcher(problem, snapshots)
        seen, damped = watch_day(project, np.zeros((decisions.periods, 0)), watcher.look)
        verdict = read_verdict(own, project, (), allowed_loss_ft3(own), damped=damped)

    def stacked(field: str, width: int) -> Floats:
        return np.array([getattr(one, field) for one in seen], np.float64).reshape(len(seen), width)

    seconds = np.array([*(one.seconds for one in seen), verdict.reached_seconds])
    # By [step, period], the share of the period that the step takes.
    weights = np.eye(decisions.periods)[seconds[:-1] // decisions.period_seconds]
    weights *= np.diff(seconds)[:, None] / decisions.period_seconds
    speeds, held = stacked("speed", len(network.pumps)).T, stacked("held", len(network.tanks))
    share = (speeds > 0) @ weights
    runs = tuple(_runs(seconds.tolist(), row > 0) for row in speeds)
    end_ft = np.array(verdict.end_levels_ft)
    levels_ft = np.vstack([stacked("levels", len(network.tanks)) / network.units.length_per_ft, end_ft])
    ground_ft = network.nodes.elevation_ft[: network.nodes.junctions]
    least, greatest = (watcher.heads / network.units.length_per_ft - ground_ft) * network.units.pressure_per_ft
    return OwnRun(
        verdict=verdict,
        switching=tuple(_switching_breaches(problem, runs)),
        ran=math.isfinite(verdict.cost) and not project.readings.run[0]["unbalanced"],
        share=share,
        speed=np.divide(speeds @ weights, share, out=np.zeros_like(share), where=share > 0),
        runs=runs,
        starts=tuple(len(_start_seconds(problem, one)) for one in runs),
        stalled=np.asarray(stacked("stalled", len(network.pumps)).any(axis=0)),
        valve_settings=np.array(
            [_longest(row, weights) for row in stacked("valves", len(decisions.valves)).T], np.float64
        ).reshape(len(decisions.valves), decisions.periods),
        lowest_ft=levels_ft.min(axis=0),
        highest_ft=levels_ft.max(axis=0),
        end_ft=end_ft,
        held_full=held.max(axis=0, initial=0) > 0,
        held_empty=held.min(axis=0, initial=0) < 0,
        least_pressure=least,
        greatest_pressure=greatest,
        snapshots=tuple(one.snapshot for one in seen if one.snapshot),
    )


class _Seen(NamedTuple):
    seconds: int
    speed: Floats
    stalled: Flags
    levels: Floats
    held: Ints
    valves: list[float]
    snapshot: Snapshot | None


class _Watcher:
    """Notes each solution. Of the junctions' heads, which are many, it keeps only the least and the greatest."""

    def __init__(self, problem: Problem, snapshots: bool) -> None:
        self._network, self._snapshots = problem.network, snapshots
        self._valves = problem.decided.link[len(problem.decided.link) - len(problem.decisions.valves) :].tolist()
        self.heads = np.full((2, problem.network.nodes.junctions), np.nan)

    def look(self, project: ToolkitProject) -> _Seen:
        now, (least, greatest) = project.readings, self.heads
        seconds = int(now.run[0]["now"])
        if not seconds:
            self.heads[:] = np.nan
        np.fmin(least, now.heads[: len(least)], least)
        np.fmax(greatest, now.heads[: len(least)], greatest)
        valves = [self._setting(project, link) for link in self._valves]
        snapshot = Snapshot.of(project) if self._snapshots else None
        return _Seen(
            seconds, now.speed.copy(), now.stalled.copy(), now.levels.copy(), now.held.copy(), valves, snapshot
        )

    def _setting(self, project: ToolkitProject, link: int) -> float:
        kind = self._network.links.kind[link]
        state, setting = (link_value(project, link + 1, code) for code in (codes.STATE, codes.SETTING))
        # The toolkit reports "no setting" as zero.
        if kind in (LinkKind.PIPE, LinkKind.GPV) or (setting == 0 and state != codes.ACTIVE):
            return CLOSED if state == codes.CLOSED else OPEN
        return setting / setting_unit(kind, self._network.units)


def _longest(settings: Floats, weights: Floats) -> Floats:
    """In each period, the setting that stood for the greatest share of it."""
    values = np.unique(np.append(settings, CLOSED))
    return np.asarray(values[((settings == values[:, None]) @ weights).argmax(axis=0)])


def _runs(seconds: list[int], on: Flags) -> tuple[tuple[int, int], ...]:
    edges = [seconds[at] for at in np.flatnonzero(np.diff(on, prepend=False, append=False))]
    return tuple(zip(edges[::2], edges[1::2], strict=True))


def _start_seconds(problem: Problem, runs: tuple[tuple[int, int], ...]) -> list[int]:
    """When a pump starts. On a cyclic day, one that begins on and ends off starts again as the day repeats."""
    end = problem.scenario.horizon.seconds
    again = problem.decisions.cyclic and bool(runs) and runs[0][0] == 0 and runs[-1][1] < end
    return [start for start, _ in runs if start] + [end] * again


def _switching_breaches(problem: Problem, runs: tuple[tuple[tuple[int, int], ...], ...]) -> Iterator[Breach]:
    """The limits on pumps, applied to the times at which each really ran."""
    limits, horizon = problem.scenario.limits, problem.scenario.horizon
    by_link = {pump.link: one for pump, one in zip(problem.network.pumps, runs, strict=True)}
    stations = {
        one: [by_link[x] for x in links] for one, links in zip(problem.stations, problem.station_links, strict=True)
    }

    def breach(reason: Reason, seconds: int, place: str | None, *figures: float) -> Breach:
        period = min(seconds // horizon.period_seconds, horizon.periods - 1)
        return Breach._make([reason, period, seconds, place, *(figures or (None, None)), None])

    for station, pumps in stations.items():
        starts = max((_start_seconds(problem, one) for one in pumps), key=len)
        if len(starts) > limits.max_starts:
            yield breach(Reason.MAX_STARTS, starts[limits.max_starts], station.name, len(starts), limits.max_starts)
        for one in pumps:
            for at, (before, after) in enumerate(pairwise(edge for run in one for edge in run)):
                least = station.min_rest_seconds if at % 2 else station.min_run_seconds
                if after - before < least and 0 < before < after < horizon.seconds:
                    yield breach(Reason.RUN_AND_REST, after, station.name)
    for cap in limits.max_pumps:
        spans = [run for key, pumps in stations.items() if cap.station in (None, key.name) for x in pumps for run in x]
        edges = {*range(0, horizon.seconds + 1, horizon.period_seconds), *(edge for run in spans for edge in run)}
        for before, after in pairwise(sorted(edges)):
            running = sum(start <= before < end for start, end in spans)
            clock = problem.network.times.start_clock_seconds + before
            if running > cap.pumps and cap.during.overlap_seconds(clock, after - before):
                yield breach(Reason.MAX_PUMPS, before, cap.station, running, cap.pumps)
                break


def is_uncontrolled(problem: Problem) -> bool:
    """Whether no control, rule or pattern of the model acts on any scheduled pump."""
    model = read_network(problem.model)
    driven = {pump.link for pump in model.pumps if pump.speed_pattern >= 0}
    driven |= {control.link for control in model.controls} | {x.link for rule in model.rule_list for x in rule.actions}
    return driven.isdisjoint(link for station in problem.station_links for link in station)
