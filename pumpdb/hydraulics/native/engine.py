"""The `native` engine."""

import math
from functools import cached_property

import numpy as np

from pumpdb.hydraulics.engine import MAX_EXTRA_STEPS, Envelope, Outcome
from pumpdb.hydraulics.native import tables as t
from pumpdb.hydraulics.native.envelope import Envelopes
from pumpdb.hydraulics.native.indexing import Layout
from pumpdb.hydraulics.native.start import carried_at_start
from pumpdb.hydraulics.native.timestep.intervals import intervals_by_period
from pumpdb.hydraulics.native.timestep.stepper import Stepper
from pumpdb.hydraulics.native.warmstart.sampling import WarmStarts
from pumpdb.network.model import Floats
from pumpdb.network.problem import Problem


class NativeEngine:
    """Advances states with the lane-batched solver. `hydraulics.choose` says which problems it can take."""

    name = "native"

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.stepper = Stepper(Layout(problem))
        self._initial = carried_at_start(self.stepper.layout)
        self.intervals = intervals_by_period(self.stepper.layout)
        self.warm_starts = WarmStarts(self.stepper, self.intervals, self._initial)

    def initial(self) -> Floats:
        """See `Engine.initial`."""
        return self._initial.copy()

    def advance(self, period: int, digits: tuple[int, ...], states: Floats) -> Outcome:
        """See `Engine.advance`."""
        period_seconds, units = self.problem.scenario.horizon.period_seconds, self.problem.network.units
        most_steps = math.ceil(period_seconds / self.stepper.arrays.hydraulic_step_seconds) + MAX_EXTRA_STEPS
        table, solutions = self.stepper.new_states(states, period * period_seconds), 0
        for interval, warm_start in zip(self.intervals[period], self.warm_starts.of(period, digits), strict=True):
            solutions += self.stepper.run(interval, digits, warm_start, table, most_steps)
        table[t.TANK_MARGIN_FT] *= units.length_per_ft
        table[t.PRESSURE_MARGIN_FT] *= units.pressure_per_ft
        return Outcome(
            states=table[self.stepper.carried],
            reason=table[t.REASON].astype(np.uint8),
            energy_kwh=table[t.ENERGY_KWH],
            cost=table[t.COST],
            peak_kw=table[t.PEAK_KW],
            tank_margin=table[t.TANK_MARGIN_FT],
            pressure_margin=table[t.PRESSURE_MARGIN_FT],
            solutions=solutions,
            flow_cfs=table[t.VOLUME + len(states) :] / period_seconds,
        )

    def envelopes(self, period: int, digits: tuple[int, ...], boxes: int | None = None) -> list[Envelope] | None:
        """See `Enclosing.envelopes`."""
        if not self._envelopes.available:
            return None
        found, begin = [], float(period * self.problem.scenario.horizon.period_seconds)
        for interval, warm_start in zip(self.intervals[period], self.warm_starts.of(period, digits), strict=True):
            envelope = self._envelopes.of(interval, interval.end_seconds - begin, digits, warm_start, boxes)
            if envelope is None:
                return None
            found.append(envelope)
            begin = interval.end_seconds
        return found

    @cached_property
    def _envelopes(self) -> Envelopes:
        return Envelopes(self.stepper, self.intervals, self._initial)
