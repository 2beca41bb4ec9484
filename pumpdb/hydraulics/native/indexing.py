"""From a Problem's network to the tables that the kernels read."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from pumpdb.hydraulics.native import tables as t
from pumpdb.hydraulics.native.elements import pipes, pumps
from pumpdb.hydraulics.native.solver.ldl import GROUND, Pattern
from pumpdb.hydraulics.native.trimming import find_twigs
from pumpdb.network.model import Control, Curve, Floats, LinkKind, LinkState, Pump
from pumpdb.network.problem import Problem

_VALVES = {LinkKind.PRV: t.PRV, LinkKind.PSV: t.PSV, LinkKind.FCV: t.FCV, LinkKind.TCV: t.TCV}
_TRIGGERS = {"below": t.BELOW, "above": t.ABOVE, "timer": t.TIMER, "clock": t.CLOCK}
_STATUSES = {LinkState.CLOSED: t.CLOSED, LinkState.OPEN: t.OPEN, LinkState.ACTIVE: t.ACTIVE}


def _table(dtype: np.dtype, records: Iterable[Mapping[str, float]]) -> np.ndarray:
    return np.array([tuple(record.get(name, 0) for name in dtype.names or ()) for record in records], dtype)


class Layout:
    """The kernels' `grid`, and which of the network's nodes and links each of its rows stands for."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._network = problem, problem.network
        network, links = problem.network, problem.network.links
        self._scheduled = {link for station in problem.station_links for link in station}
        self._controlled = {control.link for control in network.controls}
        plain = set(np.flatnonzero((links.kind == LinkKind.PIPE) & (links.state != LinkState.CLOSED)).tolist())
        plain -= self._controlled
        self.twigs = find_twigs(network, plain)
        self.devices = sorted(set(range(len(links.ids))) - plain, key=lambda link: (links.kind[link], link))
        self.links = sorted(plain - {twig.pipe for twig in self.twigs}) + self.devices
        self.emitters = np.flatnonzero(network.nodes.emitter_cfs[: network.nodes.junctions]).tolist()
        self._device_of = {link: device for device, link in enumerate(self.devices)}
        self._pattern = self._factorise()
        self.junctions = [node for node in self._pattern.row_of if node != GROUND]
        fixed = [tank.node for tank in network.tanks] + [reservoir.node for reservoir in network.reservoirs]
        self._row_of = {node: row for row, node in enumerate(self.junctions + fixed)}
        # Heads are measured from about the tanks' level, where their small differences drive the flows.
        surfaces = [network.nodes.elevation_ft[tank.node] + tank.initial_level_ft for tank in network.tanks]
        self.datum_ft = float(np.mean(surfaces or network.nodes.elevation_ft[fixed]))
        self._segments: list[dict[str, float]] = []
        self._branches: list[dict[str, float]] = []
        self.grid = self._grid()

    def switches(self, counts: Sequence[int]) -> t.Switches:
        """The devices as they are at time zero, with the first `counts` pumps of each station on."""
        links = self._network.links
        states = {link: LinkState(links.state[link]) for link in self.devices}
        for count, station in zip(counts, self.problem.station_links, strict=True):
            states |= {link: LinkState.OPEN if rank < count else LinkState.CLOSED for rank, link in enumerate(station)}
        pairs = [self._switch(link, state, links.setting[link]) for link, state in states.items()]
        return t.Switches(*np.array(pairs, np.float64).reshape(-1, 2).T.copy())

    def initial_state(self) -> Floats:
        """The ledger's state rows at time zero."""
        status, setting = self.switches([0] * len(self.problem.stations))
        volumes = [tank.volume_ft3(tank.initial_level_ft) for tank in self._network.tanks]
        memory = [value for device in self.grid.remembering for value in (status[device], setting[device])]
        return np.array(volumes + memory + [0.0] * len(volumes) * bool(self._network.controls), np.float64)

    def cold_flows(self) -> Floats:
        """Flows to start from when nothing better is known: 1 ft/s, and each pump at its design point.

        No pipe gets more than the network's scale of flow. Round a loop of very wide pipes single precision would
        never be rid of it, and its rounding would swamp the real flows.
        """
        flows = np.minimum(math.pi * self._network.links.diameter_ft[self.links] ** 2 / 4, self.grid.flow_scale_cfs)
        flows[self.grid.pipes + self.grid.pumps["device"]] = self.grid.pumps["design_cfs"]
        emitted = self._network.nodes.emitter_cfs[self.emitters] * 100**self._network.options.emitter_exponent
        return np.concatenate([flows, emitted])

    def twig_pipes(self) -> np.ndarray:
        """The LINK record of each folded pipe."""
        return _table(t.LINK, (self._friction(twig.pipe) for twig in self.twigs))

    def _switch(self, link: int, state: LinkState, setting: float) -> tuple[float, float]:
        kind = self._network.links.kind[link]
        if kind == LinkKind.PUMP:
            return (t.OPEN, setting) if state != LinkState.CLOSED and setting > 0 else (t.CLOSED, 0.0)
        return _STATUSES[state], setting if kind in _VALVES and state == LinkState.ACTIVE else t.NO_SETTING

    def _ends(self, link: int) -> tuple[int, int]:
        return int(self._network.links.start[link]), int(self._network.links.end[link])

    def _edge(self, link: int) -> tuple[int, int]:
        start, end = (node if node < self._network.nodes.junctions else GROUND for node in self._ends(link))
        return start, end

    def _held_node(self, link: int) -> int | None:
        start, end = self._ends(link)
        return {LinkKind.PRV: end, LinkKind.PSV: start}.get(self._network.links.kind[link])

    def _factorise(self) -> Pattern:
        folded = {twig.junction for twig in self.twigs}
        grounded = self.emitters + [node for link in self.devices if (node := self._held_node(link)) is not None]
        edges = [*map(self._edge, self.links), *((node, GROUND) for node in grounded)]
        return Pattern((node for node in range(self._network.nodes.junctions) if node not in folded), edges)

    def _grid(self) -> t.Grid:
        network, kinds = self._network, self._network.links.kind
        links = _table(t.LINK, [*map(self._link, self.links), *map(self._emitter, range(len(self.emitters)))])
        self._at: dict[int, list[dict[str, float]]] = defaultdict(list)
        for row, (start, end) in enumerate(links[["start", "end"]].tolist()):
            self._at[start].append({"link": row, "sign": -1})
            self._at[end].append({"link": row, "sign": 1})
        pump_table = _table(t.PUMP, map(self._pump, network.pumps))
        gated = [link for link in self.devices if kinds[link] <= LinkKind.PIPE]
        still = [link for link in gated if kinds[link] == LinkKind.PIPE and link not in self._controlled]
        still += [link for link in self.devices if kinds[link] == LinkKind.TCV and link not in self._controlled]
        forgetful = self._scheduled.union(still)
        return t.Grid(
            junctions=len(self.junctions),
            nodes=len(self._row_of) + len(self.emitters),
            pipes=len(self.links) - len(self.devices),
            devices=len(self.devices),
            links=links,
            gated_pipes=np.array([(self._device_of[k], kinds[k] == LinkKind.CHECK_PIPE) for k in gated], t.GATED_PIPE),
            pumps=pump_table,
            valves=_table(t.VALVE, [self._valve(link) for link in self.devices if kinds[link] in _VALVES]),
            tanks=_table(t.TANK, map(self._tank, range(len(network.tanks)))),
            controls=_table(t.CONTROL, map(self._control, network.controls)),
            branches=_table(t.BRANCH, self._branches),
            segments=_table(t.SEGMENT, self._segments),
            remembering=np.array([self._device_of[k] for k in self.devices if k not in forgetful], np.int32),
            elimination=self._pattern.elimination,
            formula=pipes.FORMULAS[network.options.headloss],
            minor_losses=bool(links["minor"].any()),
            emitter_exponent=float(network.options.emitter_exponent),
            kw_per_cfs_ft=network.options.specific_gravity / pumps.CFS_FT_PER_HP * pumps.KW_PER_HP,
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

    def _friction(self, link: int) -> dict[str, float]:
        links, options = self._network.links, self._network.options
        diameter_ft, roughness = links.diameter_ft[link], links.roughness[link]
        if links.kind[link] == LinkKind.PUMP:
            return {}
        minor = pipes.minor_resistance(links.minor_loss[link], diameter_ft)
        if links.kind[link] in _VALVES:
            return {"minor": minor, "resistance": pipes.minor_resistance(1.0, diameter_ft)}
        return {
            "minor": minor,
            "resistance": pipes.resistance(
                pipes.FORMULAS[options.headloss], links.length_ft[link], diameter_ft, roughness
            ),
            "roughness": roughness / diameter_ft / 3.7,
            "viscous_cfs": options.viscosity_ft2_per_s * diameter_ft,
        }

    def _link(self, link: int) -> dict[str, float]:
        start, end = (self._row_of[node] for node in self._ends(link))
        return {"start": start, "end": end, "entry": self._pattern.entry(*self._edge(link)), **self._friction(link)}

    def _emitter(self, index: int) -> dict[str, float]:
        node = self.emitters[index]
        return {
            "start": self._row_of[node],
            "end": len(self._row_of) + index,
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
        self._branches += self._at[self._row_of[node]]
        return {"first": first, "stop": len(self._branches)}

    def _pump(self, pump: Pump) -> dict[str, float]:
        speeds = {control.setting for control in self._network.controls if control.link == pump.link}
        speeds.add(self._network.links.setting[pump.link])
        constant = ((0.0, pump.efficiency_percent), (1.0, pump.efficiency_percent))
        return {
            "device": self._device_of[pump.link],
            "scheduled": pump.link in self._scheduled,
            "varies": not speeds <= {0.0, 1.0},
            **pumps.head_law(pump),
            **self._curve("heads", pump.heads if pump.kind == "custom" else ()),
            **self._curve("efficiency", pump.efficiencies or constant, flat_ends=bool(pump.efficiencies)),
        }

    def _valve(self, link: int) -> dict[str, float]:
        valve: dict[str, float] = {"device": self._device_of[link], "kind": _VALVES[self._network.links.kind[link]]}
        if (node := self._held_node(link)) is not None:
            valve |= {"node": self._row_of[node], "ground": self._pattern.entry(node, GROUND)}
            valve |= {"elevation_ft": self._network.nodes.elevation_ft[node] - self.datum_ft, **self._branches_at(node)}
        return valve

    def _tank(self, index: int) -> dict[str, float]:
        tank, bounds = self._network.tanks[index], self.problem.bounds
        floor_ft = self._network.nodes.elevation_ft[tank.node] - self.datum_ft
        return {
            "min_ft3": tank.volume_ft3(tank.min_level_ft),
            "max_ft3": tank.volume_ft3(tank.max_level_ft),
            "empty_ft": floor_ft + tank.min_level_ft,
            "full_ft": floor_ft + tank.max_level_ft,
            "lowest_ft": floor_ft + bounds.min_level_ft[index],
            "highest_ft": floor_ft + bounds.max_level_ft[index],
            **self._curve("heads", tuple((volume, floor_ft + level) for level, volume in tank.volumes)),
            **self._branches_at(tank.node),
        }

    def _control(self, control: Control) -> dict[str, float]:
        status, setting = self._switch(control.link, control.state, control.setting)
        record = {"trigger": _TRIGGERS[control.trigger], "device": self._device_of[control.link]}
        if control.trigger in ("timer", "clock"):
            return {**record, "status": status, "setting": setting, "seconds": control.seconds}
        index = self._row_of[control.node] - len(self.junctions)
        tank, level_ft = self._network.tanks[index], control.head_ft - self._network.nodes.elevation_ft[control.node]
        volume_ft3 = tank.volume_ft3(level_ft)
        if len(tank.volumes) == 2:
            # A cylinder's walls go on past its limits, so a control set beyond them is never reached.
            (low_ft, low_ft3), (high_ft, high_ft3) = tank.volumes
            volume_ft3 = low_ft3 + (level_ft - low_ft) * (high_ft3 - low_ft3) / (high_ft - low_ft)
        return {**record, "status": status, "setting": setting, "tank": index, "volume_ft3": volume_ft3}
