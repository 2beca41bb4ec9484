"""What the judge says of a day, and how it is read off a finished run."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.epanet.allowances import FLOW_TOLERANCE_CFS, NEAR_FT
from pumpdb.hydraulics.epanet.arrays import ToolkitProject
from pumpdb.hydraulics.epanet.history import volumes_ft3
from pumpdb.network.problem import Problem


class Breach(NamedTuple):
    """A limit broken, at a time from the horizon's start. `found` and `limit` are in the model's units.

    `place` is the id of a junction, tank or link, or a station's name. It is None where there is no one place.
    `day` tells which of `bind.robust_days` it happened on, and is None for the plain day.
    """

    reason: Reason
    period: int
    seconds: int
    place: str | None = None
    found: float | None = None
    limit: float | None = None
    day: str | None = None


@dataclass(frozen=True)
class Verdict:
    """A schedule's day. `breach` is the first limit broken; periods count from 0. The figures are the plain day's.

    `cost` includes the demand charge, and is NaN if the run was given up before the horizon's end; so is the
    `energy_kwh` of each period not finished. The margins are as in `Outcome`. `end_levels_ft`, and `stored_ft3` in all
    tanks together, are where the run ended. `damped` says that it balanced only at the second try, or not at all.

    `near_limit` says that the verdict hangs on 1 mm or less: a feasible day comes that close to a limit (a pump's
    shutoff head is one), or an infeasible one breaks none by more. It is also true after a step has ended, or would
    have, that close to a tank's own limit, because whether EPANET cuts the step there moves all that follows.
    """

    breach: Breach | None
    cost: float
    energy_kwh: tuple[float, ...]
    peak_kw: float
    tank_margin: float
    pressure_margin: float
    near_limit: bool
    solutions: int
    reached_seconds: int
    damped: bool = False
    stored_ft3: float = math.nan
    end_levels_ft: tuple[float, ...] = ()

    @property
    def feasible(self) -> bool:
        return self.breach is None

    @property
    def reason(self) -> Reason:
        return self.breach.reason if self.breach else Reason.OK

    @property
    def period(self) -> int | None:
        return self.breach.period if self.breach else None


def read_verdict(
    problem: Problem, project: ToolkitProject, switching: Sequence[Breach], allowed_loss_ft3: float, *, damped: bool
) -> Verdict:
    """Judge the project's last run as a whole. `switching` is what its schedule breaks whatever the water does."""
    run, by_period, rounding = project.readings.run[0], project.by_period, project.factors.rounding
    units, horizon = problem.network.units, problem.scenario.horizon
    done = int(run["now"]) // horizon.period_seconds
    finished = done == horizon.periods
    breaches = [_first_breach(problem, project)] if run["reason"] else []
    violation, nearest = float(run["violation"]), float(min(run["nearest_limit"], run["nearest_shutoff"]))
    gaps = list(_flow_changes(problem, project, done))
    if finished:
        gaps += _at_the_end(problem, project, allowed_loss_ft3)
    for gap, breach in gaps:
        nearest, violation = min(nearest, gap), max(violation, -gap)
        if gap < -rounding:
            breaches.append(breach)
    near = min(run["nearest_graze"], violation if breaches else nearest) <= NEAR_FT * units.length_per_ft
    tank_margin, head_margin = (
        0.0 if -rounding <= gap < 0 else float(gap) for gap in (run["tank_margin"], run["head_margin"])
    )
    levels_ft = project.readings.levels / units.length_per_ft
    return Verdict(
        breach=min([*switching, *breaches], key=lambda breach: (breach.period, breach.seconds), default=None),
        cost=float(by_period.cost.sum() + problem.prices.demand_charge * run["peak_kw"]) if finished else math.nan,
        energy_kwh=(*by_period.energy_kwh[:done].tolist(), *[math.nan] * (horizon.periods - done)),
        peak_kw=float(run["peak_kw"]),
        tank_margin=tank_margin,
        pressure_margin=head_margin / units.length_per_ft * units.pressure_per_ft,
        near_limit=bool(near) and not switching,
        solutions=int(run["solutions"]),
        reached_seconds=int(run["now"]),
        damped=damped,
        stored_ft3=float(volumes_ft3(problem, levels_ft).sum()),
        end_levels_ft=tuple(levels_ft.tolist()),
    )


def _first_breach(problem: Problem, project: ToolkitProject) -> Breach:
    network, run, tanks, junctions = problem.network, project.readings.run[0], project.tanks, project.junctions
    reason, index, found = Reason(run["reason"]), int(run["place"]) - 1, float(run["found"])
    when = (reason, int(run["period"]), int(run["breach_seconds"]))
    heads = {
        Reason.MIN_PRESSURE: junctions.min_head,
        Reason.MAX_PRESSURE: junctions.max_head,
        Reason.DEMAND_UNMET: junctions.served_head,
        Reason.EMITTER_INFLOW: junctions.emitter_head,
    }
    levels = {
        Reason.TANK_EMPTY: tanks.empty,
        Reason.TANK_FULL: tanks.full,
        Reason.MIN_LEVEL: tanks.low,
        Reason.MAX_LEVEL: tanks.high,
    }
    if reason in heads:
        above_ft = np.array([found, heads[reason][index]]) / network.units.length_per_ft
        found, limit = ((above_ft - network.nodes.elevation_ft[index]) * network.units.pressure_per_ft).tolist()
    elif reason in levels:
        limit = levels[reason][tanks.node == index + 1].item()
    elif reason in (Reason.MIN_FLOW, Reason.MAX_FLOW):
        flow = problem.scenario.limits.flows[index]
        return Breach(
            *when, flow.link, found * network.units.flow_per_cfs, flow.min if reason == Reason.MIN_FLOW else flow.max
        )
    else:
        return Breach(*when, network.links.ids[index] if index >= 0 else None)
    return Breach(*when, network.nodes.ids[index], found, round(limit, 9) + 0.0)


def _flow_changes(problem: Problem, project: ToolkitProject, done: int) -> Iterator[tuple[float, Breach]]:
    """For each change between finished periods: its distance from the limit as a length, and what it would break."""
    factors, length = project.factors, project.clock.period_seconds
    for at, flow in enumerate(problem.scenario.limits.flows):
        if flow.max_change is None:
            continue
        for period in range(max(problem.first_period, 1), done):
            change_cfs = float(abs(project.by_period.flow_cfs[period, at] - project.by_period.flow_cfs[period - 1, at]))
            gap_cfs = float(problem.flows.max_change_cfs[at]) + FLOW_TOLERANCE_CFS - change_cfs
            found = change_cfs * factors.flow_per_cfs
            breach = Breach(Reason.MAX_CHANGE, period, (period + 1) * length, flow.link, found, flow.max_change)
            yield gap_cfs * factors.length_per_cfs, breach


def _at_the_end(problem: Problem, project: ToolkitProject, allowed_loss_ft3: float) -> Iterator[tuple[float, Breach]]:
    """Likewise for the limits on a whole day."""
    network, horizon, factors = problem.network, problem.scenario.horizon, project.factors
    end = (horizon.periods - 1, horizon.seconds)
    lost_ft3 = float(project.readings.run[0]["lost_ft3"])
    if lost_ft3 > allowed_loss_ft3:
        place = network.nodes.ids[network.tanks[int(project.readings.lost_ft3.argmax())].node]
        lost, allowed = lost_ft3 * factors.volume_per_ft3, allowed_loss_ft3 * factors.volume_per_ft3
        yield -math.inf, Breach(Reason.WATER_LOST, *end, place, lost, allowed)
    least = (problem.bounds.end_level_ft * network.units.length_per_ft).tolist()
    for tank, level, limit in zip(network.tanks, project.readings.levels.tolist(), least, strict=True):
        yield level - limit, Breach(Reason.END_LEVEL, *end, network.nodes.ids[tank.node], level, round(limit, 9))
    for at, flow in enumerate(problem.scenario.limits.flows):
        mean_cfs = float(project.by_period.flow_cfs[:, at].mean())
        gap_cfs = float(problem.flows.max_volume_ft3[at]) / horizon.seconds + FLOW_TOLERANCE_CFS - mean_cfs
        found = mean_cfs * horizon.seconds * factors.volume_per_ft3
        yield gap_cfs * factors.length_per_cfs, Breach(Reason.MAX_VOLUME, *end, flow.link, found, flow.max_volume)
