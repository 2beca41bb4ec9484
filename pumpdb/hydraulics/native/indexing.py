"""From a Problem's network to the tables that the kernels read."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pumpdb.core.units import KW_PER_HP
from pumpdb.hydraulics.epanet.allowances import FLOW_TOLERANCE_CFS
from pumpdb.hydraulics.epanet.brims import never_shut
from pumpdb.hydraulics.native import tables as t
from pumpdb.hydraulics.native.elements import pipes, pumps
from pumpdb.hydraulics.native.solver.ldl import GROUND, Pattern
from pumpdb.hydraulics.native.trimming import Trimmed
from pumpdb.network.model import Control, Curve, Floats, LinkKind, LinkState, Pump
from pumpdb.network.problem import Problem

_VALVES = {
    **{LinkKind.PRV: t.PRV, LinkKind.PSV: t.PSV, LinkKind.FCV: t.FCV},
    **{LinkKind.TCV: t.TCV, LinkKind.PBV: t.PBV, LinkKind.GPV: t.GPV},
}
_TRIGGERS = {"below": t.BELOW, "above": t.ABOVE, "timer": t.TIMER, "clock": t.CLOCK}


class Layout:
    """The kernels' `arrays`, and which of the network's nodes and links each of their rows stands for.

    For `guiding`, a tank runs on past its limits unless it may fill, and the `closing` tanks can shut their links.
    """

    def __init__(self, problem: Problem, *, guiding: bool = False) -> None:
        self.problem, self._network, self.guiding = problem, problem.network, guiding
        network, links = problem.network, problem.network.links
        self._may_fill = problem.scenario.limits.full_tank == "close"
        self.closing = [at for at, tank in enumerate(network.tanks) if self._may_fill and not tank.can_overflow]
        premises = [premise for rule in network.rule_list for premise in rule.premises]
        self._decided = set(problem.decided.link.tolist())
        self._controlled = {control.link for control in network.controls}
        self._controlled |= {action.link for rule in network.rule_list for action in rule.actions}
        closing = [network.tanks[index].node for index in self.closing]
        passive = (links.kind == LinkKind.PIPE) & ~np.isin(links.start, closing) & ~np.isin(links.end, closing)
        passive[[*self._controlled, *self._decided, *(one.link for one in premises if one.link >= 0)]] = False
        is_shut = links.state == LinkState.CLOSED
        plain, shut = (set(np.flatnonzero(passive & which).tolist()) for which in (~is_shut, is_shut))
        watched = ({control.node for control in network.controls} | {premise.node for premise in premises}) - {-1}
        limited = set(problem.flows.link.tolist())
        self.trimmed = Trimmed(problem, plain - limited, shut - limited, watched)
        self.devices = sorted(self.trimmed.ends.keys() - plain, key=lambda link: (links.kind[link], link))
        self.device_of = {link: device for device, link in enumerate(self.devices)}
        self.emitters = np.flatnonzero(network.nodes.emitter_cfs[: network.nodes.junctions]).tolist()
        self._pattern = self._factorise()
        self.junctions = [node for node in self._pattern.row_of if node != GROUND]
        fixed = [tank.node for tank in network.tanks] + [reservoir.node for reservoir in network.reservoirs]
        self.row_of = {node: row for row, node in enumerate(self.junctions + fixed)}
        # In the order of the matrix's entries, so that assembly walks through memory.
        pipes_left = sorted(plain & self.trimmed.ends.keys(), key=lambda link: self._pattern.entry(*self._edge(link)))
        self.links = pipes_left + self.devices
        # Heads are measured from about the tanks' level, where their small differences drive the flows.
        surfaces = [network.nodes.elevation_ft[tank.node] + tank.initial_level_ft for tank in network.tanks]
        self.datum_ft = float(np.mean(surfaces or network.nodes.elevation_ft[fixed]))
        self._segments: list[dict[str, float]] = []
        self._branches: list[dict[str, float]] = []
        self.arrays = self._arrays()

    def switches(self, digits: Sequence[int] | None = None) -> t.Switches:
        """The devices as they are at time zero, or with the decided links as one period's digits set them."""
        links, decided = self._network.links, self.problem.decided
        states = {link: (LinkState(links.state[link]), links.setting[link]) for link in self.devices}
        if digits is not None:
            for link, value in zip(decided.link.tolist(), decided.settings(digits).tolist(), strict=True):
                states[link] = (LinkState(value > 0) if math.isinf(value) else LinkState.ACTIVE), value
        pairs = [self.switch(link, state, setting) for link, (state, setting) in states.items()]
        return t.Switches(*np.array(pairs, np.float64).reshape(-1, 2).T.copy())

    def cold_flows(self) -> Floats:
        """Flows to start from when nothing better is known: 1 ft/s, and each pump at its design point.

        No pipe gets more than the network's scale of flow. Round a loop of very wide pipes single precision would
        never be rid of it, and its rounding would swamp the real flows.
        """
        flows = np.minimum(math.pi * self._network.links.diameter_ft[self.links] ** 2 / 4, self.arrays.flow_scale_cfs)
        flows[self.arrays.pipes + self.arrays.pumps["device"]] = self.arrays.pumps["design_cfs"]
        emitted = self._network.nodes.emitter_cfs[self.emitters] * 100**self._network.options.emitter_exponent
        return np.concatenate([flows, emitted])

    def switch(self, link: int, state: LinkState, setting: float) -> tuple[float, float]:
        """The status and setting that the kernels give a link that is asked to be in some state."""
        kind = self._network.links.kind[link]
        if kind == LinkKind.PUMP:
            return (t.OPEN, setting) if state != LinkState.CLOSED and setting > 0 else (t.CLOSED, 0.0)
        return t.STATUS_OF[state], setting if kind in _VALVES and state == LinkState.ACTIVE else t.NO_SETTING

    def _edge(self, link: int) -> tuple[int, int]:
        start, end = (node if node < self._network.nodes.junctions else GROUND for node in self.trimmed.ends[link])
        return start, end

    def _held_node(self, link: int) -> int | None:
        start, end = self.trimmed.ends[link]
        return {LinkKind.PRV: end, LinkKind.PSV: start}.get(self._network.links.kind[link])

    def _factorise(self) -> Pattern:
        grounded = self.emitters + [node for link in self.devices if (node := self._held_node(link)) is not None]
        edges = [*map(self._edge, self.trimmed.ends), *((node, GROUND) for node in grounded)]
        return Pattern(self.trimmed.junctions, edges)

    def _arrays(self) -> t.NetworkArrays:
        network, kinds = self._network, self._network.links.kind
        links = np.concatenate(
            [self.trimmed.friction[self.links], t.table(t.LINK, map(self._emitter, range(len(self.emitters))))],
            dtype=t.LINK,
        )
        links[["start", "end", "entry"]][: len(self.links)] = list(map(self._places, self.links))
        self._at: dict[int, list[dict[str, float]]] = defaultdict(list)
        for row, (start, end) in enumerate(links[["start", "end"]].tolist()):
            self._at[start].append({"link": row, "sign": -1})
            self._at[end].append({"link": row, "sign": 1})
        pump_table = t.table(t.PUMP, map(self._pump, network.pumps))
        gated = [link for link in self.devices if kinds[link] <= LinkKind.PIPE]
        still = [link for link in gated if kinds[link] == LinkKind.PIPE and link not in self._controlled]
        still += [link for link in self.devices if kinds[link] == LinkKind.TCV and link not in self._controlled]
        forgetful = self._decided.union(still)
        on_level_or_time = [one for one in network.controls if not 0 <= one.node < network.nodes.junctions]
        flows, slack = self.problem.flows, FLOW_TOLERANCE_CFS
        limited = zip(map(self.links.index, flows.link), flows.min_cfs - slack, flows.max_cfs + slack, strict=True)
        return t.NetworkArrays(
            junctions=len(self.junctions),
            nodes=len(self.row_of) + len(self.emitters),
            pipes=len(self.links) - len(self.devices),
            devices=len(self.devices),
            links=links,
            gated_pipes=np.array([(self.device_of[k], kinds[k] == LinkKind.CHECK_PIPE) for k in gated], t.GATED_PIPE),
            pumps=pump_table,
            valves=t.table(t.VALVE, [self._valve(link) for link in self.devices if kinds[link] in _VALVES]),
            tanks=t.table(t.TANK, map(self._tank, range(len(network.tanks)))),
            controls=t.table(t.CONTROL, map(self._control, on_level_or_time)),
            flow_limits=np.array(list(limited), t.FLOW_LIMIT),
            branches=t.table(t.BRANCH, self._branches),
            segments=t.table(t.SEGMENT, self._segments),
            remembering=np.array([self.device_of[k] for k in self.devices if k not in forgetful], np.int32),
            elimination=self._pattern.elimination,
            formula=pipes.FORMULAS[network.options.headloss],
            minor_losses=bool(links["minor"].any()),
            emitter_exponent=float(network.options.emitter_exponent),
            emitter_backflow=network.options.emitter_backflow,
            kw_per_cfs_ft=network.options.specific_gravity / pumps.CFS_FT_PER_HP * KW_PER_HP,
            flow_scale_cfs=self._flow_scale_cfs(pump_table),
            hydraulic_step_seconds=float(network.times.hydraulic_step_seconds),
            start_clock_seconds=float(network.times.start_clock_seconds),
        )

    def _flow_scale_cfs(self, pump_table: np.ndarray) -> float:
        """The mean demand, or the largest pump's flow if that is more.

        Base demands alone can be far too small: patterns may hold the flows, or the pumps may feed a reservoir.
        """
        network, demands = self._network, self._network.demands
        factors = np.array([np.abs(pattern or (1.0,)).mean() for pattern in (*network.patterns, ())])
        demand_cfs = np.abs(demands.base_cfs) @ factors[demands.pattern] * network.options.demand_multiplier
        powered = pump_table["kind"] == t.CONSTANT_POWER
        pump_cfs = np.where(powered, pump_table["drop_ft"] / pumps.USUAL_LIFT_FT, pump_table["design_cfs"])
        return float(pump_cfs.max(initial=demand_cfs))

    def _places(self, link: int) -> tuple[int, int, int]:
        start, end = self.trimmed.ends[link]
        return self.row_of[start], self.row_of[end], self._pattern.entry(*self._edge(link))

    def _emitter(self, index: int) -> dict[str, float]:
        node = self.emitters[index]
        return {
            "start": self.row_of[node],
            "end": len(self.row_of) + index,
            "entry": self._pattern.entry(node, GROUND),
            "resistance": 1 / self._network.nodes.emitter_cfs[node],
        }

    def _curve(self, name: str, points: Curve, *, flat_ends: bool = False) -> dict[str, float]:
        first = len(self._segments)
        if flat_ends:
            self._segments.append({"intercept": points[0][1]})
        for (x0, y0), (x1, y1) in pairwise(points):
            slope = (y1 - y0) / (x1 - x0) if x1 > x0 else 0.0
            self._segments.append({"begin": x0, "intercept": y0 - slope * x0, "slope": slope})
        if flat_ends:
            self._segments.append({"begin": points[-1][0], "intercept": points[-1][1]})
        return {f"{name}_first": first, f"{name}_stop": len(self._segments)}

    def _branches_at(self, node: int) -> dict[str, float]:
        first = len(self._branches)
        self._branches += self._at[self.row_of[node]]
        return {"first": first, "stop": len(self._branches)}

    def _pump(self, pump: Pump) -> dict[str, float]:
        speeds = {control.setting for control in self._network.controls if control.link == pump.link}
        speeds.add(self._network.links.setting[pump.link])
        decided = self.problem.decided
        speeds.update(decided.values[decided.link == pump.link, 1:].ravel())
        driven = pump.speed_pattern >= 0 or (bool(self._network.rule_list) and pump.link in self._controlled)
        constant = ((0.0, pump.efficiency_percent), (1.0, pump.efficiency_percent))
        return {
            "device": self.device_of[pump.link],
            "scheduled": pump.link in self._decided,
            "varies": driven or not speeds <= {0.0, 1.0},
            **pumps.head_law(pump),
            **self._curve("heads", pump.heads if pump.kind == "custom" else ()),
            **self._curve("efficiency", pump.efficiencies or constant, flat_ends=bool(pump.efficiencies)),
        }

    def _valve(self, link: int) -> dict[str, float]:
        valve: dict[str, float] = {"device": self.device_of[link], "kind": _VALVES[self._network.links.kind[link]]}
        if (node := self._held_node(link)) is not None:
            valve |= {"node": self.row_of[node], "ground": self._pattern.entry(node, GROUND)}
            valve |= {"elevation_ft": self._network.nodes.elevation_ft[node] - self.datum_ft, **self._branches_at(node)}
        if valve["kind"] == t.GPV:
            valve["first"], valve["stop"] = self._curve("loss", self._network.valve_curves[link]).values()
        return valve

    def _tank(self, index: int) -> dict[str, float]:
        tank, bounds = self._network.tanks[index], self.problem.bounds
        floor_ft = self._network.nodes.elevation_ft[tank.node] - self.datum_ft
        empty_ft3, full_ft3 = tank.volume_ft3(tank.min_level_ft), tank.volume_ft3(tank.max_level_ft)
        # A tank that EPANET fails to shut stops a last bit short of full, as it does there.
        short = index in self.closing and never_shut(self.problem.scenario.network)[index]
        top_ft3 = math.nextafter(full_ft3, 0) if short else full_ft3
        return {
            "min_ft3": -math.inf if self.guiding else empty_ft3,
            "max_ft3": math.inf if self.guiding and not self._may_fill else top_ft3,
            "empty_ft3": empty_ft3,
            "full_ft3": full_ft3,
            "floor_ft": floor_ft,
            "empty_ft": floor_ft + tank.min_level_ft,
            "full_ft": floor_ft + tank.max_level_ft,
            "lowest_ft": floor_ft + bounds.min_level_ft[index],
            "highest_ft": floor_ft + bounds.max_level_ft[index],
            **self._curve("heads", tuple((volume, floor_ft + level) for level, volume in tank.volumes)),
            **self._branches_at(tank.node),
        }

    def _control(self, control: Control) -> dict[str, float]:
        status, setting = self.switch(control.link, control.state, control.setting)
        record = {"trigger": _TRIGGERS[control.trigger], "device": self.device_of[control.link]}
        if control.trigger in ("timer", "clock"):
            return {**record, "status": status, "setting": setting, "seconds": control.seconds}
        index = self.row_of[control.node] - len(self.junctions)
        tank, level_ft = self._network.tanks[index], control.head_ft - self._network.nodes.elevation_ft[control.node]
        volume_ft3 = tank.volume_ft3(level_ft)
        if not tank.has_curve:
            # A cylinder's walls go on past its limits, so a control set beyond them is never reached. A curve ends.
            (low_ft, low_ft3), (high_ft, high_ft3) = tank.volumes
            volume_ft3 = low_ft3 + (level_ft - low_ft) * (high_ft3 - low_ft3) / (high_ft - low_ft)
        return {**record, "status": status, "setting": setting, "tank": index, "volume_ft3": volume_ft3}
