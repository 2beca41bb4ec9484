"""The `epanet` engine: the real toolkit behind the interface that the search uses."""

import numpy as np

from pumpdb.hydraulics.engine import Outcome
from pumpdb.hydraulics.epanet import compiled, resume
from pumpdb.hydraulics.epanet.allowances import allowed_loss_ft3
from pumpdb.hydraulics.epanet.history import past_of, past_settings
from pumpdb.hydraulics.epanet.project import Projects
from pumpdb.network.model import Floats, LinkKind, LinkState, Network
from pumpdb.network.problem import Problem


class EpanetEngine:
    """Takes every model that EPANET does. Each call borrows projects of its own, so threads run side by side."""

    name = "epanet"

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._resumers, self._replayers = Projects(problem), Projects(problem)
        self._settings = past_settings(problem)
        self._allowed_loss_ft3 = allowed_loss_ft3(problem)
        with self._replayers.borrow() as project:
            self._rows = 2 * len(project.tanks.node) + resume.MARK + len(project.readings.mark) + self._settings.size

    def initial(self) -> Floats:
        """The state at the start of the problem's first free period, as one column."""
        network = self._problem.network
        state = np.zeros((self._rows, 1))
        state[: len(network.tanks), 0] = past_of(self._problem).volumes_ft3
        state[2 * len(network.tanks) + resume.REPLAY] = _has_valve_set_to_zero(network)
        return state

    def advance(self, period: int, digits: tuple[int, ...], states: Floats) -> Outcome:
        """Run one period of each state with `digits`, one for each row of the schedule."""
        problem = self._problem
        if states.ndim != 2 or len(states) != self._rows or not problem.first_period <= period < len(self._settings):
            raise ValueError(f"States of shape {states.shape} in period {period} are not this engine's.")
        settings = self._settings.copy()
        settings[period] = problem.decided.settings(digits)
        states = np.require(states, np.float64, ["C", "W"])
        size = states.shape[1]
        sums = (np.zeros(size) for _ in range(5))
        flow_cfs = np.zeros((len(problem.flows.link), size))
        out = resume.Results._make([np.zeros_like(states), np.zeros(size, np.uint8), *sums, flow_cfs])
        with self._resumers.borrow() as resumer, self._replayers.borrow() as replayer:
            solutions = compiled.advance_states(
                resumer, replayer, int(period), settings, self._allowed_loss_ft3, states, out
            )
        units = problem.network.units
        return Outcome(
            states=out.states,
            reason=out.reason,
            energy_kwh=out.energy_kwh,
            cost=out.cost,
            peak_kw=out.peak_kw,
            tank_margin=np.maximum(out.tank_margin, 0.0),
            pressure_margin=np.maximum(out.head_margin, 0.0) / units.length_per_ft * units.pressure_per_ft,
            solutions=solutions,
            flow_cfs=out.flow_cfs,
        )


def _has_valve_set_to_zero(network: Network) -> bool:
    """The toolkit reports such a valve just as one that is held open or shut, so its days can only be replayed."""
    links = network.links
    settings = [(action.link, action.setting) for rule in network.rule_list for action in rule.actions]
    acted_on = {link for link, _ in settings} | {control.link for control in network.controls}
    settings += [(control.link, control.setting) for control in network.controls if control.state == LinkState.ACTIVE]
    settings += [(link, links.setting[link]) for link in acted_on if links.state[link] == LinkState.ACTIVE]
    return any(setting == 0 and links.kind[link] > LinkKind.PUMP for link, setting in settings)
