"""Guaranteed ranges of inflow and power over boxes of tank levels, for the search's bounds.

Where every link's flow rises with the drop of head across it, raising a tank raises no flow into the tanks as a whole
and lowers no junction's head (Birkhoff and Kellogg 1966). So solutions at a box's lowest and highest corners enclose
those of every state inside it. Raising a tank also lowers its own inflow and no other's, so that is least at the corner
where it alone is high. Controls and pressure or flow valves break the premise, and get no envelope.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pumpdb.core.jit import kernel
from pumpdb.hydraulics.engine import Envelope, volume_limits_ft3
from pumpdb.hydraulics.native import tables as t
from pumpdb.hydraulics.native.elements.pumps import efficiency, pump_loss
from pumpdb.hydraulics.native.simd.lanes import WIDTH, double, lane_table, rows
from pumpdb.hydraulics.native.timestep.stepper import Stepper
from pumpdb.hydraulics.native.warmstart.model import WarmStart
from pumpdb.network.model import Floats, Ints

_MOST_CORNERS = 4096
_MOST_CORNERS_A_TANK = 64
_LINK_SOLUTIONS = 2e7
_CURVE_SAMPLES = 4096
# Allowances for the solver's own error, each hundreds of times its size.
_HEAD_SLACK_FT, _FLOW_SLACK, _POWER_SLACK = 0.005, 2e-4, 5e-4
# EPANET rounds a step that ends at a tank's limit to a whole second, and may then put the tank at the limit.
_ROUNDING_SECONDS = 5


def _hydraulics_of(interval: t.Interval) -> bytes:
    tables = (interval.demand_cfs, interval.source_head_ft, interval.min_head_ft, interval.max_head_ft)
    return b"".join(table.tobytes() for table in tables)


class _Lattice(NamedTuple):
    """The states at the corners of equal boxes, each box's lowest corner, and the step to the next along each tank."""

    states: Floats
    low: Ints
    strides: Ints


class Envelopes:
    """Solves a lattice of tank volumes once for each set of demands and pumps."""

    def __init__(self, stepper: Stepper, intervals: list[list[t.Interval]], initial: Floats) -> None:
        self._stepper, self._arrays = stepper, stepper.arrays
        self._initial, self._limits_ft3 = initial, volume_limits_ft3(stepper.layout.problem)
        tanks, every = stepper.layout.problem.network.tanks, [interval for period in intervals for interval in period]
        lattices = len(set(map(_hydraulics_of, every))) * stepper.layout.problem.decisions.choice_count
        corners = min(_MOST_CORNERS, _LINK_SOLUTIONS / (lattices * len(self._arrays.links)))
        side = min(int(corners ** (1 / max(len(tanks), 1)) + 1e-9), _MOST_CORNERS_A_TANK)
        monotone = not len(self._arrays.controls) and bool(np.all(self._arrays.valves["kind"] == t.TCV))
        self.available = monotone and bool(tanks) and side >= 2 and all(m.stop_seconds == m.end_seconds for m in every)
        self._solved: dict[tuple[bytes, tuple[int, ...]], Envelope | None] = {}
        self._boxes, self._lattice = side - 1, lru_cache(maxsize=1)(self._lay_out)

    def of(
        self, interval: t.Interval, seconds: float, digits: tuple[int, ...], warm_start: WarmStart, boxes: int | None
    ) -> Envelope | None:
        """The envelope of an interval that lasts `seconds`, or None if some corner has no solution.

        Only those with the default number of boxes are kept for the next interval with the same demands.
        """
        key, solved = (_hydraulics_of(interval), digits), {} if boxes else self._solved
        if key not in solved:
            solved[key] = self._enclose(interval, digits, warm_start, self._lattice(boxes or self._boxes))
        envelope = solved[key]
        return envelope and envelope._replace(seconds=seconds, price_per_kwh=interval.price_per_kwh)

    def _lay_out(self, boxes: int) -> _Lattice:
        tanks, side = self._limits_ft3.shape[1], boxes + 1
        axes = np.linspace(self._limits_ft3[0], self._limits_ft3[1], side, axis=1)
        states = np.repeat(self._initial, side**tanks, axis=1)
        states[:tanks] = np.reshape(np.meshgrid(*axes, indexing="ij"), (tanks, -1))
        low = np.arange(side**tanks).reshape([side] * tanks)[(slice(-1),) * tanks].ravel()
        return _Lattice(states, low, side ** np.arange(tanks)[::-1])

    def _enclose(
        self, interval: t.Interval, digits: tuple[int, ...], warm_start: WarmStart, lattice: _Lattice
    ) -> Envelope | None:
        network, states = self._arrays, self._stepper.new_states(lattice.states, interval.end_seconds - 1)
        flows, heads = self._stepper.solve(interval, digits, warm_start, states)
        if np.isnan(heads).any():
            return None
        junctions = heads[: network.junctions]
        too_low = (junctions < (interval.min_head_ft[:, None] - _HEAD_SLACK_FT).astype(np.float32)).any(axis=0)
        too_high = (junctions > (interval.max_head_ft[:, None] + _HEAD_SLACK_FT).astype(np.float32)).any(axis=0)
        box = np.flatnonzero(~too_low[lattice.low + lattice.strides.sum()] & ~too_high[lattice.low])
        low, high = lattice.low[box], lattice.low[box] + lattice.strides.sum()

        branches = [network.branches[tank["first"] : tank["stop"]] for tank in network.tanks]
        own_cfs = np.array([(flows[one["link"]] * one["sign"][:, None]).sum(axis=0) for one in branches], np.float64)
        inflow_cfs, total_ft3 = own_cfs.sum(axis=0), lattice.states[: len(branches)].sum(axis=0)
        alone_high, alone_low = (
            np.take_along_axis(own_cfs, corner, axis=1)
            for corner in (low + lattice.strides[:, None], high - lattice.strides[:, None])
        )
        traffic_cfs = float(np.abs(flows[np.concatenate(branches)["link"]]).sum(axis=0).max())
        slack_cfs = _FLOW_SLACK * max(traffic_cfs, network.flow_scale_cfs)

        power_kw = np.zeros((2, len(network.pumps), len(low)))
        status, speed = self._stepper.layout.switches(digits)
        for index, pump in enumerate(network.pumps):
            if status[pump["device"]] >= t.OPEN:
                row = network.pipes + pump["device"]
                suction, delivery = heads[network.links[row]["start"]], heads[network.links[row]["end"]]
                lift_ft = np.array([delivery[low] - suction[high], delivery[high] - suction[low]], np.float64)
                top_cfs = 1.5 * max(float(flows[row].max()), pump["design_cfs"])
                curve = lane_table(2 * _CURVE_SAMPLES // WIDTH, np.float64).reshape(2, -1)
                curve[0] = np.linspace(top_cfs, 1e-9 * top_cfs, _CURVE_SAMPLES)
                _trace_pump(network.pumps, index, network.segments, speed[pump["device"]], network.kw_per_cfs_ft, curve)
                _power_between(curve, lift_ft, power_kw[0, index], power_kw[1, index])
        return Envelope(
            seconds=0.0,
            volume_ft3=np.array([total_ft3[low], total_ft3[high]]),
            inflow_cfs=np.array([inflow_cfs[high] - slack_cfs, inflow_cfs[low] + slack_cfs]),
            power_kw=power_kw,
            price_per_kwh=interval.price_per_kwh,
            slack_ft3=_ROUNDING_SECONDS * traffic_cfs,
            tank_inflow_cfs=np.array([alone_high - slack_cfs, alone_low + slack_cfs]),
            box=box,
        )


@kernel
def _trace_pump(
    pumps: np.ndarray, index: int, segments: np.ndarray, speed: float, kw_per_cfs_ft: float, curve: Floats
) -> None:
    """Replace the falling flows in `curve[0]` by the pump's rising lifts, and put its power in `curve[1]`."""
    for first in range(0, curve.shape[1], WIDTH):
        flow = rows(curve, first)[0]
        lift_ft = -pump_loss(pumps[index], segments, flow, double(speed))[0]
        rows(curve, first)[0] = lift_ft
        power_kw = abs(flow * lift_ft) * kw_per_cfs_ft / efficiency(pumps[index], segments, flow, double(speed))
        rows(curve, curve.shape[1] + first)[0] = power_kw


@kernel
def _power_between(curve: Floats, lift_ft: Floats, least_kw: Floats, most_kw: Floats) -> None:
    """The extremes of power over each range of lifts. Past the traced flows nothing is known of it."""
    lifts, powers = curve[0], curve[1]
    for box in range(lift_ft.shape[1]):
        sample, stop = 0, len(lifts)
        while stop - sample > 1:
            middle = (sample + stop) // 2
            sample, stop = (middle, stop) if lifts[middle] < lift_ft[0, box] - _HEAD_SLACK_FT else (sample, middle)
        known = sample > 0
        least = most = powers[sample]
        while sample + 1 < len(lifts) and lifts[sample] <= lift_ft[1, box] + _HEAD_SLACK_FT:
            sample += 1
            least, most = min(least, powers[sample]), max(most, powers[sample])
        stalls = sample + 1 == len(lifts)
        least_kw[box] = least * (1 - _POWER_SLACK) if known and not stalls else 0.0
        most_kw[box] = most * (1 + _POWER_SLACK) if known else np.inf
