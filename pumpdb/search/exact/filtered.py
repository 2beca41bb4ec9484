"""The filters on what a period measures: peak power, margins and energy."""

import math

import numpy as np

from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.engine import Engine, Outcome
from pumpdb.network.model import Floats
from pumpdb.search.constraints import Constraints

_WATTS_PER_KW, _MARGIN_UNITS = 1_000, 10_000


def with_filters(constraints: Constraints, engine: Engine, units_per_kwh: float) -> Engine:
    """The engine itself where there is no such filter."""
    limits = constraints.max_peak_kw, constraints.min_tank_margin, constraints.min_pressure_margin
    if constraints.energy_caps or np.isfinite(limits).any():
        return Filtered(constraints, engine, units_per_kwh)
    return engine


class Filtered:
    """Tests each figure as a warehouse would round it, so that a search and a lookup agree to the last schedule.

    A state ends with the energy so far in each window.
    """

    def __init__(self, constraints: Constraints, engine: Engine, units_per_kwh: float) -> None:
        self.name, self._constraints, self._engine, self._units_per_kwh = (
            engine.name,
            constraints,
            engine,
            units_per_kwh,
        )
        caps, periods = constraints.energy_caps, constraints.problem.decisions.periods
        self._during = np.array([cap.periods for cap in caps], bool).reshape(len(caps), periods)
        self._most_energy = np.array([_whole(cap.kwh, units_per_kwh) for cap in caps])

    def initial(self) -> Floats:
        """See `Engine.initial`."""
        return np.vstack([self._engine.initial(), np.zeros((len(self._during), 1))])

    def advance(self, period: int, digits: tuple[int, ...], states: Floats) -> Outcome:
        """See `Engine.advance`."""
        constraints, own = self._constraints, len(states) - len(self._during)
        outcome = self._engine.advance(period, digits, states[:own])
        passed = outcome.reason == Reason.OK
        spent = np.rint(np.where(passed, outcome.energy_kwh, 0.0) * self._units_per_kwh)
        energy = states[own:] + np.outer(self._during[:, period], spent)
        unmet = (energy > self._most_energy[:, None]).any(axis=0)
        for values, most, scale in (
            (outcome.peak_kw, constraints.max_peak_kw, _WATTS_PER_KW),
            (-outcome.tank_margin, -constraints.min_tank_margin, _MARGIN_UNITS),
            (-outcome.pressure_margin, -constraints.min_pressure_margin, _MARGIN_UNITS),
        ):
            if most < math.inf:
                stored = np.where(passed, values, 0.0).astype(np.float32).astype(np.float64)
                unmet |= np.rint(stored * scale) > _whole(most, scale)
        return outcome._replace(
            states=np.vstack([outcome.states, energy]),
            reason=np.where(passed & unmet, np.uint8(Reason.FILTER), outcome.reason),
        )


def _whole(limit: float, scale: float) -> float:
    """The most whole units that meet a limit, forgiving its binary rounding."""
    return float(math.floor(limit * scale + 1e-6 + abs(limit * scale) * 1e-14))
