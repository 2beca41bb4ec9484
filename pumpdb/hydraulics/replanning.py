"""An engine for a re-plan, to which the periods already run are a matter of record."""

import numpy as np

from pumpdb.hydraulics.engine import Engine, Outcome
from pumpdb.hydraulics.epanet.history import past_of
from pumpdb.network.model import Floats
from pumpdb.network.problem import Problem


def with_past(problem: Problem, engine: Engine) -> Engine:
    """The engine itself where no period has been run."""
    return Replanning(problem, engine) if problem.first_period else engine


class Replanning:
    """Those periods are costed as EPANET ran them, and not judged. The state waits through them, at measured levels."""

    def __init__(self, problem: Problem, engine: Engine) -> None:
        self.name, self._engine, self._past = engine.name, engine, past_of(problem)

    def initial(self) -> Floats:
        """See `Engine.initial`."""
        return self._engine.initial()

    def advance(self, period: int, digits: tuple[int, ...], states: Floats) -> Outcome:
        """See `Engine.advance`."""
        past, size = self._past, states.shape[1]
        if period >= past.periods:
            return self._engine.advance(period, digits, states)
        return Outcome(
            states=states.copy(),
            reason=np.zeros(size, np.uint8),
            energy_kwh=np.full(size, past.energy_kwh[period]),
            cost=np.full(size, past.cost[period]),
            peak_kw=np.full(size, past.peak_kw),
            tank_margin=np.full(size, np.inf),
            pressure_margin=np.full(size, np.inf),
            solutions=0,
            flow_cfs=np.repeat(past.flow_cfs[period][:, None], size, axis=1),
        )
