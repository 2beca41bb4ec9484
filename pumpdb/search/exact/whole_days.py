"""The starts of whole days, and the last word on their run and rest times."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumpdb.core.fleet import Fleet
from pumpdb.core.reasons import Reason
from pumpdb.core.run_and_rest import Times
from pumpdb.search.constraints import Constraints
from pumpdb.search.exact.sharing import fewest_starts


class Assigned(NamedTuple):
    """For each day: why it has no assignment, or OK; each station's starts; and the busiest pump's."""

    reason: NDArray[np.uint8]
    starts: NDArray[np.int16]
    max_starts: NDArray[np.int16]


def assigned(constraints: Constraints, counts: NDArray[np.uint8], rises: NDArray[np.int16]) -> Assigned:
    """For days that the automata let through. `counts` is `[row, period, day]`, and `rises` `[station, day]`."""
    problem, fleet = constraints.problem, constraints.fleet
    own = _under(fleet, constraints, counts, rises)
    if any(map(fleet.has_times, range(len(rises)))):
        reason = own.reason
        unmet = (own.max_starts > constraints.max_starts) | (own.starts.sum(axis=0) > constraints.max_total_starts)
        reason[(reason == Reason.OK) & unmet] = Reason.FILTER
        whole = own
        if constraints.filters.without_pump and fleet.periods_run and problem.history is None:
            # The scenario judges the day as a build does, with every pump in service.
            whole = _under(Fleet(problem.decisions), constraints, counts, rises)
        reason[whole.max_starts > problem.scenario.limits.max_starts] = Reason.MAX_STARTS
        reason[whole.reason == Reason.RUN_AND_REST] = Reason.RUN_AND_REST
    return own


def _under(fleet: Fleet, constraints: Constraints, counts: NDArray[np.uint8], rises: NDArray[np.int16]) -> Assigned:
    reason, starts, most = np.zeros(rises.shape[1], np.uint8), rises.copy(), np.zeros_like(rises)
    for at, (station, left) in enumerate(zip(constraints.problem.stations, fleet.left, strict=True)):
        lost_rises, lost = fleet.lost_rises(at), len(station.pumps) - left
        most[at] = np.maximum((rises[at] + (left - 1 - lost_rises)) // max(left, 1), -(-lost_rises // max(lost, 1)))
        if not (fleet.has_times(at) and left):
            continue
        times, serving = fleet.times[at], np.minimum(counts[at], np.uint8(left))
        if times.forgiven:
            for day, row in enumerate(counts[at].T.tolist()):
                if each := fleet.station_starts(at, row):
                    starts[at, day], most[at, day] = sum(each), max(each)
                else:
                    reason[day] = Reason.RUN_AND_REST
            continue
        kept, settled = _by_turns(serving, left, times, rises[at] - lost_rises)
        reason[~kept] = Reason.RUN_AND_REST
        if len(days := np.flatnonzero(~settled & (reason == Reason.OK))):
            busiest, in_all = fewest_starts(serving[:, days].T, rises[at, days] - lost_rises, left, times)
            reason[days[busiest == 0]] = Reason.RUN_AND_REST
            starts[at, days], most[at, days] = in_all + lost_rises, np.maximum(most[at, days], busiest)
    return Assigned(reason, starts, most.max(axis=0))


def _by_turns(counts: np.ndarray, pumps: int, times: Times, rises: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which days pass `run_and_rest.turns_keep`, and on which taking turns is then known to be the best sharing.

    A cyclic day can begin wherever all the pumps have rested, or all have run, for long enough: any may go first.
    """
    days = (np.concatenate([counts, counts]) if times.cyclic else counts).astype(np.int16)
    steps = np.diff(days, axis=0, prepend=days[:1])
    started, stopped = _lately(np.maximum(steps, 0), times.run), _lately(np.maximum(-steps, 0), times.rest)
    kept = np.logical_and.reduce((started <= days) & (stopped <= pumps - days))
    free = (_lately(days == 0, times.rest) >= max(times.rest, 1)) | (
        _lately(days == pumps, times.run) >= max(times.run, 1)
    )
    return kept, free.any(axis=0) | (rises % pumps == 0) | (not times.cyclic)


def _lately(values: np.ndarray, periods: int) -> np.ndarray:
    """The sum over each period and those just before it."""
    total, periods = values.cumsum(axis=0, dtype=np.int16), max(periods, 1)
    return np.concatenate([total[:periods], total[periods:] - total[:-periods]])
