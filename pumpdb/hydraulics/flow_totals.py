"""The limits on flows that span periods, `max_volume` and `max_change`, on top of any engine."""

import numpy as np

from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.engine import Engine, Outcome
from pumpdb.hydraulics.epanet.allowances import FLOW_TOLERANCE_CFS
from pumpdb.network.model import Floats, LinkKind
from pumpdb.network.problem import Problem


def with_flow_totals(problem: Problem, engine: Engine) -> Engine:
    """The engine itself where the problem has no such limit."""
    limited = np.isfinite([problem.flows.max_volume_ft3, problem.flows.max_change_cfs]).any()
    return FlowTotals(problem, engine) if limited else engine


class FlowTotals:
    """A state ends with each link's volume so far, and then its last period's mean flow."""

    def __init__(self, problem: Problem, engine: Engine) -> None:
        self.name, self._problem, self._engine = engine.name, problem, engine
        flows = problem.flows
        self._links = len(flows.link)
        self._most_ft3 = flows.max_volume_ft3[:, None] + FLOW_TOLERANCE_CFS * problem.scenario.horizon.seconds
        self._most_change_cfs = flows.max_change_cfs[:, None] + FLOW_TOLERANCE_CFS
        # Water that has passed any other link may yet flow back, so its volume is judged only at the end.
        kinds = problem.network.links.kind[flows.link]
        self._one_way = (flows.min_cfs > 0) | np.isin(kinds, (LinkKind.CHECK_PIPE, LinkKind.PUMP))

    def initial(self) -> Floats:
        """See `Engine.initial`."""
        return np.vstack([self._engine.initial(), np.zeros((2 * self._links, 1))])

    def advance(self, period: int, digits: tuple[int, ...], states: Floats) -> Outcome:
        """See `Engine.advance`."""
        problem, own = self._problem, len(states) - 2 * self._links
        outcome = self._engine.advance(period, digits, states[:own])
        volume_ft3, before_cfs = np.split(states[own:], 2)
        reason = outcome.reason.copy()
        flow_cfs = np.where(reason == Reason.OK, outcome.flow_cfs, 0.0)
        volume_ft3 = volume_ft3 + flow_cfs * problem.decisions.period_seconds
        if period >= problem.first_period:
            final = self._one_way | (period == problem.decisions.periods - 1)
            over = (volume_ft3 > self._most_ft3)[final].any(axis=0)
            jumps = (np.abs(flow_cfs - before_cfs) > self._most_change_cfs).any(axis=0) & (period > 0)
            reason[(reason == Reason.OK) & jumps] = Reason.MAX_CHANGE
            reason[(reason == Reason.OK) & over] = Reason.MAX_VOLUME
        return outcome._replace(states=np.vstack([outcome.states, volume_ft3, flow_cfs]), reason=reason)
