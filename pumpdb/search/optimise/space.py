"""The schedules that the optimiser moves among, and the limits on them that need no hydraulics.

A unit is a station or a valve. A plan is a schedule as `[unit, period]`, each entry one of that unit's options.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumpdb.core.jit import inner
from pumpdb.core.schedule import Counts
from pumpdb.network.model import Floats, Ints
from pumpdb.search.constraints import Constraints

Plan = NDArray[np.uint8]

_UNLIMITED = 2**40
_PUMPS, _MOST_SWITCHES, _MIN_RUN, _MIN_REST = range(4)


class Structure(NamedTuple):
    """What compiled code knows of the constraints.

    `running[unit, option]` is the pumps on. `limits[unit]` is its pumps (-1 for a valve), its most starts or
    changes, and its least run and rest in periods. Each cap has a row in `cap_units`, `cap_periods` and `cap_pumps`.
    """

    running: Ints
    limits: Ints
    cyclic: bool
    most_starts: int
    cap_units: NDArray[np.bool_]
    cap_periods: NDArray[np.bool_]
    cap_pumps: Ints


class Space:
    """`allowed[unit, period, option]` leaves out pumps that are out of service, and fixes the periods already run."""

    def __init__(self, constraints: Constraints) -> None:
        self.constraints, self._decided = constraints, constraints.problem.decided
        self.decisions = decisions = constraints.problem.decisions
        self.units, self.periods = len(decisions.options), decisions.periods
        widest, stations = max(map(len, decisions.options)), len(decisions.stations)
        self._unit_of_row = np.zeros(len(decisions.rows), np.int64)
        self._digits = np.zeros((len(decisions.rows), widest), np.uint8)
        self.allowed = np.zeros((self.units, self.periods, widest), bool)
        for unit, options in enumerate(decisions.options):
            self.allowed[unit, :, : len(options)] = True
            for row in options[0]:
                self._unit_of_row[row] = unit
                self._digits[row, : len(options)] = [option[row] for option in options]
        running = np.zeros((self.units, widest), np.int64)
        running[:stations] = self._digits[:stations]
        self.allowed[:stations] &= running[:stations, None] <= constraints.most_pumps[:, :, None]
        self.first_free = constraints.fixed.shape[1]
        self.allowed[:, : self.first_free] = np.arange(widest) == self.plan(constraints.fixed)[:, :, None]
        self.structure = self._structure(running)

    def plan(self, table: Sequence[Sequence[int]] | np.ndarray) -> Plan:
        """A schedule's digits, or those of its first periods, as options."""
        differs = np.asarray(table)[:, :, None] != self._digits[:, None, :]
        wrong = np.zeros((self.units, *differs.shape[1:]), bool)
        np.logical_or.at(wrong, self._unit_of_row, differs)
        return wrong.argmin(axis=2).astype(np.uint8)

    def nearest_allowed(self, plan: Plan) -> Plan:
        """The plan with each option that is not allowed replaced by the nearest that is."""
        distance = abs(np.arange(self.allowed.shape[2]) - plan[:, :, None].astype(np.int64))
        return np.where(self.allowed, distance, _UNLIMITED).argmin(axis=2).astype(np.uint8)

    def digits(self, plans: Plan) -> NDArray[np.uint8]:
        """From `[..., unit, period]` to `[..., row, period]`."""
        return self._digits[np.arange(len(self._digits))[:, None], plans[..., self._unit_of_row, :]]

    def table(self, plan: Plan) -> Counts:
        return tuple(map(tuple, self.digits(plan).tolist()))

    def settings(self, plans: Plan) -> Floats:
        """From `[..., unit, period]` to `[..., period, decided link]`."""
        return self._decided.settings(np.swapaxes(self.digits(plans), -1, -2))

    def _structure(self, running: Ints) -> Structure:
        constraints, decisions = self.constraints, self.decisions
        limits = [
            (left, rises, decisions.periods_in(one.min_run_seconds), decisions.periods_in(one.min_rest_seconds))
            for one, left, rises in zip(decisions.stations, constraints.fleet.left, constraints.most_rises, strict=True)
        ]
        limits += [(-1, _UNLIMITED if one.max_changes is None else one.max_changes, 0, 0) for one in decisions.valves]
        caps = constraints.caps
        cap_units = np.zeros((len(caps), self.units), bool)
        cap_units[:, : len(decisions.stations)] = [cap.stations for cap in caps] or False
        return Structure(
            running=running,
            limits=np.array(limits, np.int64),
            cyclic=decisions.cyclic,
            most_starts=int(min(constraints.max_total_starts, _UNLIMITED)),
            cap_units=cap_units,
            cap_periods=np.array([cap.periods for cap in caps], bool).reshape(len(caps), self.periods),
            cap_pumps=np.array([cap.pumps for cap in caps], np.int64),
        )


@inner
def unit_excess(structure: Structure, unit: int, row: Plan) -> tuple[int, int]:
    """By how much a unit's row breaks its limits, and its starts.

    Runs and rests are long enough if the pumps lately started are no more than those running, and those lately
    stopped no more than those idle.
    """
    running, limits, periods = structure.running[unit], structure.limits[unit], len(row)
    starts = changes = 0
    before = row[periods - 1] if structure.cyclic else row[0]
    for period in range(periods):
        starts += max(running[row[period]] - running[before], 0)
        changes += row[period] != before
        before = row[period]
    excess = max((changes if limits[_PUMPS] < 0 else starts) - limits[_MOST_SWITCHES], 0)
    longest = min(max(limits[_MIN_RUN], limits[_MIN_REST]), periods)
    for period in range(periods if longest > 1 else 0):
        started = stopped = 0
        for back in range(longest if structure.cyclic else min(longest, period)):
            at = period - back + periods
            change = running[row[at % periods]] - running[row[(at - 1) % periods]]
            started += max(change, 0) * (back < limits[_MIN_RUN])
            stopped += max(-change, 0) * (back < limits[_MIN_REST])
        on = running[row[period]]
        excess += max(started - on, 0) + max(stopped - max(limits[_PUMPS] - on, 0), 0)
    return excess, starts


@inner
def cap_excess(structure: Structure, plan: Plan, period: int) -> int:
    """The pumps running over every cap on a period."""
    excess = 0
    for cap in range(len(structure.cap_pumps)):
        if structure.cap_periods[cap, period]:
            on = 0
            for unit in range(len(plan)):
                on += structure.running[unit, plan[unit, period]] * structure.cap_units[cap, unit]
            excess += max(on - structure.cap_pumps[cap], 0)
    return excess
