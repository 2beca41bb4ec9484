"""Guaranteed ranges of inflow and power over boxes of tank levels, for the search's bounds.

Where every link's flow rises with the drop of head across it, raising a tank raises no flow into the tanks as a whole
and lowers no junction's head (Birkhoff and Kellogg 1966). So solutions at a box's lowest and highest corners enclose
those of every state inside it. Controls and pressure or flow valves break that premise, and get no envelope.
"""

import numpy as np

from pumpdb.core.jit import kernel
from pumpdb.hydraulics.engine import Envelope
from pumpdb.hydraulics.native import tables as t
from pumpdb.hydraulics.native.elements.pumps import efficiency, pump_loss
from pumpdb.hydraulics.native.simd.lanes import WIDTH, double, lane_table, rows
from pumpdb.hydraulics.native.timestep.stepper import Stepper
from pumpdb.hydraulics.native.warmstart.model import WarmStart
from pumpdb.network.model import Floats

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


class Envelopes:
    """Solves a lattice of tank volumes once for each set of demands and pumps."""

    def __init__(self, stepper: Stepper, intervals: list[list[t.Interval]], initial: Floats) -> None:
        self._stepper, self._arrays = stepper, stepper.arrays
        network, bounds = stepper.layout.problem.network, stepper.layout.problem.bounds
        tanks, every = network.tanks, [interval for period in intervals for interval in period]
        lattices = len(set(map(_hydraulics_of, every))) * stepper.layout.problem.decisions.choice_count
        corners = min(_MOST_CORNERS, _LINK_SOLUTIONS / (lattices * len(self._arrays.links)))
        side = min(int(corners ** (1 / max(len(tanks), 1)) + 1e-9), _MOST_CORNERS_A_TANK)
        monotone = not len(self._arrays.controls) and bool(np.all(self._arrays.valves["kind"] == t.TCV))
        self.available = monotone and bool(tanks) and side >= 2 and all(m.stop_seconds == m.end_seconds for m in every)
        self._solved: dict[tuple[bytes, tuple[int, ...]], Envelope | None] = {}
        if not self.available:
            return
        axes = [
            np.linspace(
                tank.volume_ft3(max(low, tank.min_level_ft)), tank.volume_ft3(min(high, tank.max_level_ft)), side
            )
            for tank, low, high in zip(tanks, bounds.min_level_ft, bounds.max_level_ft, strict=True)
        ]
        self._states = np.repeat(initial, side ** len(tanks), axis=1)
        self._states[: len(tanks)] = np.reshape(np.meshgrid(*axes, indexing="ij"), (len(tanks), -1))
        index = np.arange(side ** len(tanks)).reshape([side] * len(tanks))
        self._low, self._high = (index[(part,) * len(tanks)].ravel() for part in (slice(-1), slice(1, None)))
        total_ft3 = self._states[: len(tanks)].sum(axis=0)
        self._volume_ft3 = np.array([total_ft3[self._low], total_ft3[self._high]])

    def of(
        self, interval: t.Interval, seconds: float, digits: tuple[int, ...], warm_start: WarmStart
    ) -> Envelope | None:
        """The envelope of an interval that lasts `seconds`, or None if some corner has no solution."""
        key = _hydraulics_of(interval), digits
        if key not in self._solved:
            self._solved[key] = self._enclose(interval, digits, warm_start)
        envelope = self._solved[key]
        return envelope and envelope._replace(seconds=seconds, price_per_kwh=interval.price_per_kwh)

    def _enclose(self, interval: t.Interval, digits: tuple[int, ...], warm_start: WarmStart) -> Envelope | None:
        network = self._arrays
        flows, heads = self._stepper.solve(
            interval, digits, warm_start, self._stepper.new_states(self._states, interval.end_seconds - 1)
        )
        if np.isnan(heads).any():
            return None
        junctions = heads[: network.junctions]
        too_low = (junctions < (interval.min_head_ft[:, None] - _HEAD_SLACK_FT).astype(np.float32)).any(axis=0)
        too_high = (junctions > (interval.max_head_ft[:, None] + _HEAD_SLACK_FT).astype(np.float32)).any(axis=0)
        possible = ~too_low[self._high] & ~too_high[self._low]
        low, high = self._low[possible], self._high[possible]

        branches = np.concatenate([network.branches[tank["first"] : tank["stop"]] for tank in network.tanks])
        inflow_cfs = (flows[branches["link"]] * branches["sign"][:, None]).sum(axis=0)
        traffic_cfs = float(np.abs(flows[branches["link"]]).sum(axis=0).max())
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
            volume_ft3=np.ascontiguousarray(self._volume_ft3[:, possible]),
            inflow_cfs=np.array([inflow_cfs[high] - slack_cfs, inflow_cfs[low] + slack_cfs]),
            power_kw=power_kw,
            price_per_kwh=interval.price_per_kwh,
            slack_ft3=_ROUNDING_SECONDS * traffic_cfs,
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
