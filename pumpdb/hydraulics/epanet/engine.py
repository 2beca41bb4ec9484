"""The `epanet` engine: the real toolkit behind the interface that the search uses."""

from queue import Empty, SimpleQueue

import numpy as np

from pumpdb.hydraulics.engine import Outcome
from pumpdb.hydraulics.epanet import compiled, resume
from pumpdb.hydraulics.epanet.project import Rig, open_rig
from pumpdb.network.model import Floats, LinkKind, LinkState, Network
from pumpdb.network.problem import Problem
from pumpdb.network.toolkit import Project

_Pair = tuple[tuple[Project, Rig], tuple[Project, Rig]]


class EpanetEngine:
    """Takes every model that EPANET does. Each call borrows projects of its own, so threads run side by side."""

    name = "epanet"

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._shape = (len(problem.stations), problem.scenario.horizon.periods)
        first = self._open()
        marked = len(first[0][1].work.mark)
        self._rows = 2 * len(problem.network.tanks) + resume.MARK + marked + self._shape[0] * self._shape[1]
        self._idle: SimpleQueue[_Pair] = SimpleQueue()
        self._idle.put(first)

    def initial(self) -> Floats:
        """The state at time zero, as one column."""
        network = self._problem.network
        state = np.zeros((self._rows, 1))
        state[: len(network.tanks), 0] = [tank.volume_ft3(tank.initial_level_ft) for tank in network.tanks]
        state[2 * len(network.tanks) + resume.REPLAY] = _has_valve_set_to_zero(network)
        return state

    def advance(self, period: int, counts: tuple[int, ...], states: Floats) -> Outcome:
        """Run one period of each state with `counts` pumps on in each station."""
        if states.ndim != 2 or len(states) != self._rows or not 0 <= period < self._shape[1]:
            raise ValueError(f"States of shape {states.shape} in period {period} are not this engine's.")
        day = np.zeros(self._shape, np.int64)
        day[:, period] = counts
        states = np.require(states, np.float64, ["C", "W"])
        size = states.shape[1]
        out = resume.Results(np.zeros_like(states), np.zeros(size, np.uint8), *(np.zeros(size) for _ in range(5)))
        try:
            pair = self._idle.get_nowait()
        except Empty:
            pair = self._open()
        solutions = compiled.advance_states(pair[0][1], pair[1][1], int(period), day, states, out)
        self._idle.put(pair)
        units = self._problem.network.units
        return Outcome(
            states=out.states,
            reason=out.reason,
            energy_kwh=out.energy_kwh,
            cost=out.cost,
            peak_kw=out.peak_kw,
            tank_margin=np.maximum(out.tank_margin, 0.0),
            pressure_margin=np.maximum(out.head_margin, 0.0) / units.length_per_ft * units.pressure_per_ft,
            solutions=solutions,
        )

    def _open(self) -> _Pair:
        return open_rig(self._problem), open_rig(self._problem)


def _has_valve_set_to_zero(network: Network) -> bool:
    """The toolkit reports such a valve just as one that is held open or shut, so its days can only be replayed."""
    links = network.links
    settings = [action for rule in network.rule_actions for action in rule]
    acted_on = {link for link, _ in settings} | {control.link for control in network.controls}
    settings += [(control.link, control.setting) for control in network.controls if control.state == LinkState.ACTIVE]
    settings += [(link, links.setting[link]) for link in acted_on if links.state[link] == LinkState.ACTIVE]
    return any(setting == 0 and links.kind[link] > LinkKind.PUMP for link, setting in settings)
