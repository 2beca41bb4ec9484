"""The `native` engine."""

import math
from functools import cached_property

import numpy as np

from pumpdb.hydraulics.engine import MAX_EXTRA_STEPS, Envelope, Outcome
from pumpdb.hydraulics.native import tables as t
from pumpdb.hydraulics.native.envelope import Envelopes
from pumpdb.hydraulics.native.indexing import Layout
from pumpdb.hydraulics.native.timestep.intervals import moments_by_period
from pumpdb.hydraulics.native.timestep.stepper import Stepper, new_ledger
from pumpdb.hydraulics.native.warmstart.sampling import Pilot
from pumpdb.network.model import Floats
from pumpdb.network.problem import Problem


class NativeEngine:
    """Advances states with the lane-batched solver. `hydraulics.choose` says which problems it can take."""

    name = "native"

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.stepper = Stepper(Layout(problem))
        self.moments = moments_by_period(self.stepper.layout)
        self.pilot = Pilot(self.stepper, self.moments)

    def initial(self) -> Floats:
        """The state at time zero, as one column."""
        return self.stepper.layout.initial_state()[:, None].copy()

    def advance(self, period: int, counts: tuple[int, ...], states: Floats) -> Outcome:
        """See `Engine.advance`."""
        period_seconds, units = self.problem.scenario.horizon.period_seconds, self.problem.network.units
        most_steps = math.ceil(period_seconds / self.stepper.grid.hydraulic_step_seconds) + MAX_EXTRA_STEPS
        ledger, solutions = new_ledger(states, period * period_seconds), 0
        for moment, guess in zip(self.moments[period], self.pilot.guesses(period, counts), strict=True):
            solutions += self.stepper.run(moment, counts, guess, ledger, most_steps)
        ledger[t.TANK_MARGIN_FT] *= units.length_per_ft
        ledger[t.PRESSURE_MARGIN_FT] *= units.pressure_per_ft
        return Outcome(
            states=ledger[t.VOLUME :],
            reason=ledger[t.REASON].astype(np.uint8),
            energy_kwh=ledger[t.ENERGY_KWH],
            cost=ledger[t.COST],
            peak_kw=ledger[t.PEAK_KW],
            tank_margin=ledger[t.TANK_MARGIN_FT],
            pressure_margin=ledger[t.PRESSURE_MARGIN_FT],
            solutions=solutions,
        )

    def envelopes(self, period: int, counts: tuple[int, ...]) -> list[Envelope] | None:
        """See `Enclosing.envelopes`."""
        if not self._envelopes.available:
            return None
        found, begin = [], float(period * self.problem.scenario.horizon.period_seconds)
        for moment, guess in zip(self.moments[period], self.pilot.guesses(period, counts), strict=True):
            envelope = self._envelopes.of(moment, moment.end_seconds - begin, counts, guess)
            if envelope is None:
                return None
            found.append(envelope)
            begin = moment.end_seconds
        return found

    @cached_property
    def _envelopes(self) -> Envelopes:
        return Envelopes(self.stepper, self.moments, self.pilot.choices)
