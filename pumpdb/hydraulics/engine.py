"""What both engines offer to the searches. `Problem.decided` turns a schedule's digits into settings."""

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from pumpdb.network.model import Floats, Ints
from pumpdb.network.problem import Problem

END_LEVEL_TOLERANCE_FT = 1e-6
"""A tank that has not moved must not fail the end-level rule through rounding."""

MAX_EXTRA_STEPS = 1000
"""Steps a period may take beyond its regular ones before it is given up as chattering."""


class Outcome(NamedTuple):
    """One period of each state. Where `reason` is not OK, the other entries mean nothing.

    `cost` is of energy alone, without the demand charge. The margins are in the model's units: the least distance
    of any level (at each time solved, and at the period's end) or limited pressure (at each time solved) from its
    nearer limit, or infinity where there is none. A tank's limits are the tighter of its own and the scenario's.
    `flow_cfs[limit, state]` is the period's mean in each link of `Problem.flows`, and has no rows where there is none.
    """

    states: Floats
    reason: NDArray[np.uint8]
    energy_kwh: Floats
    cost: Floats
    peak_kw: Floats
    tank_margin: Floats
    pressure_margin: Floats
    solutions: int
    flow_cfs: Floats = np.empty((0, 0))


class Envelope(NamedTuple):
    """What is certain about a stretch of time in which demands and prices stand still, for boxes of tank levels.

    Each table's first axis is least and most, and its last is the box: `volume_ft3` of all tanks together, the
    `inflow_cfs` to them, and each pump's `power_kw`. Boxes in which a pressure limit must break are left out.
    `slack_ft3` is the volume that EPANET's rounding of steps can add or lose. `tank_inflow_cfs[end, tank, box]` is
    each tank's own, and `box` the place in C order among equal boxes that fill `volume_limits_ft3`.
    """

    seconds: float
    volume_ft3: Floats
    inflow_cfs: Floats
    power_kw: Floats
    price_per_kwh: Floats
    slack_ft3: float
    tank_inflow_cfs: Floats
    box: Ints


def volume_limits_ft3(problem: Problem) -> Floats:
    """The least and the most that each tank may hold, under its own limits and the scenario's."""
    limits = zip(problem.network.tanks, problem.bounds.min_level_ft, problem.bounds.max_level_ft, strict=True)
    return (
        np.array(
            [
                [tank.volume_ft3(max(low, tank.min_level_ft)), tank.volume_ft3(min(high, tank.max_level_ft))]
                for tank, low, high in limits
            ]
        )
        .reshape(-1, 2)
        .T.copy()
    )


class Engine(Protocol):
    """States are the columns of a C-ordered array: each tank's volume in ft³, then whatever the engine carries.

    An engine may be called from several threads at once and releases the GIL while it works. A state's outcome
    depends on that state alone, never on its batch or on earlier calls, so results do not depend on how the search
    is cut up.
    """

    name: str

    def initial(self) -> Floats:
        """The state at the start of the problem's `first_period`, as one column."""

    def advance(self, period: int, digits: tuple[int, ...], states: Floats) -> Outcome:
        """Run one period with `digits`, one for each row of the schedule, judging every rule of feasibility that
        applies within a period. End levels, volumes, changes of flow, starts and `max_pumps` are the search's."""


@runtime_checkable
class Enclosing(Protocol):
    """An engine that can support the search's bounds."""

    def envelopes(self, period: int, digits: tuple[int, ...], boxes: int | None = None) -> list[Envelope] | None:
        """A period's envelopes in order of time, or None where nothing can be guaranteed.

        `boxes` is their number along each tank's range; by default, as many as take a fraction of a second in all.
        """


class Lanes(NamedTuple):
    """Stretches of a day to run side by side, each with decisions of its own.

    A lane starts from `states[origin]` at the start of period `first`, with `nudge_ft[lane, tank]` added to its
    levels, and runs `length` periods. In the k-th of them its decided links stand at `settings[lane, k]`.
    """

    settings: Floats
    first: Ints
    length: Ints
    origin: Ints
    nudge_ft: Floats
    states: Floats


class Trace(NamedTuple):
    """What each lane did in each of its periods, by `[lane, k, ...]`. Entries past a lane's length are zero.

    By tank: `level_ft` at the period's end, and `lowest_ft` and `highest_ft` over its times solved and its end. They
    lie beyond a tank's own limits by as much as it would have run past them, but for a full tank that may close.
    By zone: `low_gap_ft` and `high_gap_ft`, the least by which a head cleared its bound; negative past it, and
    infinite where there is none. By link of `Problem.flows`: its least, most and mean flow.
    `fault_hours` sums, over pumps that cannot deliver, demands short and emitters drawing in, the time that each was
    so. `lost_ft3` went into full tanks. `solved` is 0 from the period in which a lane was given up, and else 1.
    `states` is at each period's end, and has no columns unless it was asked for.
    """

    level_ft: Floats
    lowest_ft: Floats
    highest_ft: Floats
    low_gap_ft: Floats
    high_gap_ft: Floats
    least_cfs: Floats
    most_cfs: Floats
    mean_cfs: Floats
    energy_kwh: Floats
    cost: Floats
    peak_kw: Floats
    fault_hours: Floats
    lost_ft3: Floats
    solved: Floats
    states: Floats

    @classmethod
    def zeros(cls, lanes: Lanes, zones: int, flows: int, keep_states: bool) -> "Trace":
        tanks, state = lanes.nudge_ft.shape[1], lanes.states.shape[1] * keep_states
        tails = [(tanks,)] * 3 + [(zones,)] * 2 + [(flows,)] * 3 + [()] * 6 + [(state,)]
        return cls._make(np.zeros((*lanes.settings.shape[:2], *tail)) for tail in tails)


class Simulator(Protocol):
    """Runs on past broken limits and measures them, to guide a search. Its word is never the last.

    A state is a row: tank volumes, the statuses and settings that links remember, and whatever else gives a lane a
    good first guess. The same call gives the same result. Threads may share one, and it releases the GIL.
    """

    name: str

    def initial(self) -> Floats:
        """The state at the start of the problem's `first_period`, as one row."""

    def run(self, lanes: Lanes, *, keep_states: bool = False) -> Trace:
        """Run every lane."""
