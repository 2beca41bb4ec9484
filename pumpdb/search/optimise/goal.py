"""What the optimiser is after: a day's cost, and its gaps, which are how far it is inside each limit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pumpdb.hydraulics.engine import Trace
from pumpdb.hydraulics.epanet.allowances import FLOW_TOLERANCE_CFS, allowed_loss_ft3
from pumpdb.hydraulics.epanet.history import past_of
from pumpdb.network.model import Floats, Ints
from pumpdb.network.problem import Problem
from pumpdb.search.constraints import Constraints

_KWH_PER_FT3_FT = 3.4e-5
"""Lifting a cubic foot of water by a foot, at an efficiency of 70%."""
_LEAST_LIFT_FT = 50.0
_PRESSURE_SCALE_FT, _AMPLE_PRESSURE_FT = 10.0, 200.0
_OVERFILL_WEIGHT = 0.05
_STEERING, _MILD, _SERIOUS, _GRAVE, _IMPOSSIBLE = 0.0, 1.0, 8.0, 64.0, 512.0
"""Where no day keeps every limit, end levels give way first, then levels, then pressures, and last what no scenario
can allow: a tank run dry or over, or a pump that cannot deliver."""


class Figures(NamedTuple):
    """A day by `[lane, period, ...]`, or the change in one. `low_ft` and `high_ft` leave out each period's start."""

    level_ft: Floats
    low_ft: Floats
    high_ft: Floats
    low_gap_ft: Floats
    high_gap_ft: Floats
    least_cfs: Floats
    most_cfs: Floats
    mean_cfs: Floats
    energy_kwh: Floats
    cost: Floats
    peak_kw: Floats
    fault_hours: Floats
    lost_ft3: Floats
    solved: Floats

    @classmethod
    def of(cls, trace: Trace, start_ft: Floats) -> "Figures":
        """`start_ft[lane, tank]` is where each lane began. A period that was not solved counts as a fault."""
        if not trace.solved.all():
            trace = _carried_on(trace, start_ft)
        before = np.concatenate([start_ft[:, None], trace.level_ft[:, :-1]], axis=1)
        return cls(
            trace.level_ft,
            np.where(trace.lowest_ft < before - 1e-4, trace.lowest_ft, trace.level_ft),
            np.where(trace.highest_ft > before + 1e-4, trace.highest_ft, trace.level_ft),
            _tamed(trace.low_gap_ft),
            _tamed(trace.high_gap_ft),
            trace.least_cfs,
            trace.most_cfs,
            trace.mean_cfs,
            trace.energy_kwh,
            trace.cost,
            trace.peak_kw,
            trace.fault_hours + 2 * (1 - trace.solved),
            trace.lost_ft3,
            trace.solved,
        )


def _carried_on(trace: Trace, start_ft: Floats) -> Trace:
    """Periods that were not solved repeat the last that was, with the tanks standing still."""
    lanes, solved = np.arange(len(start_ft))[:, None], trace.solved > 0
    last = np.minimum(np.arange(solved.shape[1]), solved.sum(axis=1, keepdims=True) - 1)
    held = Trace._make(np.nan_to_num(field[lanes, np.maximum(last, 0)], posinf=1e6, neginf=-1e6) for field in trace)
    level_ft = np.where(last[:, :, None] < 0, start_ft[:, None], held.level_ft)
    return held._replace(
        level_ft=level_ft,
        lowest_ft=np.where(solved[:, :, None], held.lowest_ft, level_ft),
        highest_ft=np.where(solved[:, :, None], held.highest_ft, level_ft),
        fault_hours=held.fault_hours * solved,
        solved=trace.solved,
    )


def _tamed(gap_ft: Floats) -> Floats:
    """A zone that is cut off is short by millions of feet, which must not drown every other limit."""
    short_ft = np.minimum(np.nan_to_num(gap_ft, nan=-1e6, neginf=-1e6), 0)
    return np.where(gap_ft > 0, np.minimum(gap_ft, _AMPLE_PRESSURE_FT), 0) - _PRESSURE_SCALE_FT * np.log1p(
        -short_ft / _PRESSURE_SCALE_FT
    )


class _Family(NamedTuple):
    """Gaps of one kind: `measure` of the figures, by `[lane, ..., element]`, less `limit`."""

    measure: Callable[[Figures], Floats]
    limit: Floats
    weight: Floats | float
    gravity: Floats | float = _GRAVE
    robust: bool = True


class Goal:
    """Gaps are affine in the figures, so those of a change follow from the change in the figures.

    For each gap, `weight` is a first price for being short, and `group` says which gaps share a price. `gravity` is
    how much it matters, and `binding` is false for those that only steer the linear model. `robust` is false for those
    that hold on the plain day alone. `prices`, by period, stands in for the problem's tariff.
    """

    def __init__(self, constraints: Constraints, day: Figures, prices: Floats | None = None) -> None:
        self.problem = problem = constraints.problem
        self._past = past = past_of(problem)
        self._prices, self.demand_charge = prices, problem.prices.demand_charge
        self._spent = float(past.cost.sum() if prices is None else past.energy_kwh @ prices[: past.periods])
        dearest = float(np.abs(problem.prices.per_kwh if prices is None else prices).max()) or 1.0
        pump_kw = float(np.mean([_rough_kw(pump.heads, pump.power_hp) for pump in problem.network.pumps]))
        self.scale = float(dearest * pump_kw * problem.decisions.period_seconds / 3600)
        """About what one pump costs for a period at the dearest price."""
        families = [*self._levels(constraints, dearest), *self._others(constraints, dearest, pump_kw)]
        self._families, limits, weights, gravities, robust = [], [], [], [], []
        groups: list[Ints] = []
        for family in families:
            shape = family.measure(day).shape[1:]
            limit = np.broadcast_to(family.limit, shape).ravel()
            if (kept := np.flatnonzero(np.isfinite(limit))).size:
                self._families.append((family.measure, kept if len(kept) < len(limit) else slice(None)))
                limits.append(limit[kept])
                weights.append(np.broadcast_to(family.weight, shape).ravel()[kept])
                groups.append(kept % shape[-1] + (groups[-1].max() + 1 if groups else 0))
                gravities.append(np.broadcast_to(family.gravity, shape).ravel()[kept])
                robust.append(np.full(len(kept), family.robust))
        self._limit, self.weight = np.concatenate(limits), np.concatenate(weights)
        self.group: Ints = np.concatenate(groups)
        self.gravity, self.robust = np.concatenate(gravities), np.concatenate(robust)
        self.binding, self.impossible = self.gravity > _STEERING, self.gravity == _IMPOSSIBLE

    def measures(self, figures: Figures) -> Floats:
        """The gaps before their limits are taken off, by `[lane, gap]`."""
        lanes = len(figures.cost)
        return np.concatenate([measure(figures).reshape(lanes, -1)[:, kept] for measure, kept in self._families], 1)

    def gaps(self, figures: Figures) -> Floats:
        return self.measures(figures) - self._limit

    def energy_cost(self, figures: Figures) -> Floats:
        """Of the free periods alone."""
        if self._prices is None:
            return figures.cost.sum(axis=1)
        return figures.energy_kwh @ self._prices[self._past.periods :]

    def cost(self, figures: Figures) -> Floats:
        """Of the whole day."""
        peak_kw = np.maximum(figures.peak_kw.max(axis=1), self._past.peak_kw)
        return self._spent + self.energy_cost(figures) + self.demand_charge * peak_kw

    def _levels(self, constraints: Constraints, dearest: float) -> list[_Family]:
        problem = self.problem
        network, bounds, tanks = problem.network, problem.bounds, problem.network.tanks
        empty, full = (np.array([getattr(tank, key) for tank in tanks]) for key in ("min_level_ft", "max_level_ft"))
        margin = max(constraints.min_tank_margin, 0) / network.units.length_per_ft
        closes = problem.scenario.limits.full_tank == "close"
        bottom = np.maximum(bounds.min_level_ft, empty) + margin
        top = np.minimum(bounds.max_level_ft, np.inf if closes else full) - margin
        weight = dearest * _KWH_PER_FT3_FT * _ft3_ft_per_ft(problem)
        return [
            _Family(lambda day: day.low_ft, bottom, weight, np.where(bottom > empty, _SERIOUS, _IMPOSSIBLE)),
            _Family(lambda day: -day.high_ft, -top, weight, np.where(top < full, _SERIOUS, _IMPOSSIBLE)),
            _Family(lambda day: day.level_ft[:, -1], bounds.end_level_ft, 2 * weight, _MILD, robust=False),
            # The linear model would go on filling a tank that has closed, and count on that water later.
            _Family(
                lambda day: -day.level_ft, np.where(top > full, -full, np.nan), _OVERFILL_WEIGHT * weight, _STEERING
            ),
        ]

    def _others(self, constraints: Constraints, dearest: float, pump_kw: float) -> list[_Family]:
        problem, scale, past = self.problem, self.scale, self._past
        flows, seconds = problem.flows, problem.decisions.period_seconds
        margin = np.array(max(constraints.min_pressure_margin, 0) / problem.network.units.pressure_per_ft)
        ft3_weight = dearest * _KWH_PER_FT3_FT * 4 * _LEAST_LIFT_FT
        cfs_weight, none = ft3_weight * seconds, np.zeros(1)
        most_change_cfs = flows.max_change_cfs + FLOW_TOLERANCE_CFS
        found = [
            _Family(lambda day: day.low_gap_ft, margin, scale / 4),
            _Family(lambda day: day.high_gap_ft, margin, scale / 4),
            _Family(lambda day: -day.fault_hours[:, :, None], none, 2 * scale * 3600 / seconds, _IMPOSSIBLE),
            _Family(lambda day: day.least_cfs, flows.min_cfs - FLOW_TOLERANCE_CFS, cfs_weight),
            _Family(lambda day: -day.most_cfs, -flows.max_cfs - FLOW_TOLERANCE_CFS, cfs_weight),
            _Family(
                lambda day: -day.mean_cfs.sum(axis=1) * seconds,
                seconds * past.flow_cfs.sum(axis=0) - flows.max_volume_ft3,
                ft3_weight,
            ),
            _Family(lambda day: np.diff(day.mean_cfs, axis=1), -most_change_cfs, cfs_weight),
            _Family(lambda day: -np.diff(day.mean_cfs, axis=1), -most_change_cfs, cfs_weight),
            _Family(lambda day: -day.lost_ft3.sum(axis=1)[:, None], none - allowed_loss_ft3(problem), ft3_weight),
            _Family(
                lambda day: -day.peak_kw[:, :, None], none - constraints.max_peak_kw, scale / pump_kw, _MILD, False
            ),
        ]
        for last_cfs in past.flow_cfs[-1:]:
            found.append(_Family(lambda day: day.mean_cfs[:, 0], last_cfs - most_change_cfs, cfs_weight))
            found.append(_Family(lambda day: -day.mean_cfs[:, 0], -last_cfs - most_change_cfs, cfs_weight))
        if constraints.energy_caps:
            inside = np.array([cap.periods for cap in constraints.energy_caps], np.float32).T
            most = np.array([cap.kwh for cap in constraints.energy_caps]) - past.energy_kwh @ inside[: past.periods]
            inside = inside[past.periods :]
            found.append(_Family(lambda day: -day.energy_kwh @ inside, -most, 2 * dearest, _MILD, robust=False))
        return found


def _rough_kw(heads: tuple[tuple[float, float], ...], power_hp: float) -> float:
    return max((3600 * _KWH_PER_FT3_FT * flow * head for flow, head in heads), default=power_hp) or 1.0


def _ft3_ft_per_ft(problem: Problem) -> Floats:
    """Each tank's mean area, times the height of its top above the lowest source."""
    network = problem.network
    ground_ft = network.nodes.elevation_ft
    source_ft = min((ground_ft[source.node] for source in network.reservoirs), default=ground_ft.min())
    return np.array(
        [
            (tank.volumes[-1][1] - tank.volumes[0][1])
            / (tank.volumes[-1][0] - tank.volumes[0][0])
            * np.clip(ground_ft[tank.node] + tank.max_level_ft - source_ft, _LEAST_LIFT_FT, 20 * _LEAST_LIFT_FT)
            for tank in network.tanks
        ]
    )
