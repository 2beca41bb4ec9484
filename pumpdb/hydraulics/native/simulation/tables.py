"""The tables that the simulator's kernel reads and writes, beside the solver's."""

from typing import NamedTuple

import numpy as np

from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.elements.rules import RuleArrays
from pumpdb.hydraulics.native.simd.lanes import WIDTH, Rows, rows
from pumpdb.hydraulics.native.tables import record

END_SECONDS, STOP_SECONDS, PRICES = range(3)
"""The forcing's columns: as in an Interval, then each pump's price, each source's head, and what other tables name."""

DEMAND = record(node="i4", column="i4", base_cfs="f4")
"""A junction draws the sum of its base demands, each times a column of the forcing."""
HEAD_LIMIT = record(node="i4", gap="i4", sign="f4", tightest_ft="f4")
"""The gap is sign × head − a bound that changes with time, and is never over `tightest_ft`. `gap` is its row."""
DECIDED = record(device="i4", is_pump="?")
SPEED_PATTERN = record(device="i4", column="i4")
PRESSURE_CONTROL = record(device="i4", node="i4", sign="f8", head_ft="f8", status="f8", setting="f8")
"""It holds above its head if `sign` is 1, and below if -1."""
INLET = record(device="i4", tank="i4", sign="f8")
"""A link that a full tank shuts, with +1 if its flow enters the tank."""


class DayArrays(NamedTuple):
    """All that changes through the horizon or acts on the network. `forcing` is `[interval, column]`.

    `bound_ft` is `[head limit, interval]`. `first_interval` is each period's, and then the number of intervals.
    `loses` is 1 for each tank that loses the water sent into it when full. `cold_cfs` is a likely flow for each link.
    """

    forcing: np.ndarray
    first_interval: np.ndarray
    demands: np.ndarray
    head_limits: np.ndarray
    bound_ft: np.ndarray
    decided: np.ndarray
    speed_patterns: np.ndarray
    pressure_controls: np.ndarray
    inlets: np.ndarray
    loses: np.ndarray
    cold_cfs: np.ndarray
    rules: RuleArrays
    rule_count: int
    zones: int
    period_seconds: float
    most_steps: int


class Jobs(NamedTuple):
    """One call's work: `engine.Lanes` in the `order` to run them, and the tables for their results.

    `volume_ft3` is each one's tanks at its start. `measures[job, k]` gets the Measures, and `ends[job, k]` a state if
    it has columns. A state is the tanks' volumes, then the workspace's kept rows, then each device's former status.
    """

    order: np.ndarray
    settings: np.ndarray
    first: np.ndarray
    length: np.ndarray
    origin: np.ndarray
    volume_ft3: np.ndarray
    states: np.ndarray
    measures: np.ndarray
    ends: np.ndarray


JOB, PERIOD, INTERVAL = range(3)
"""The rows of `Memory.places`. A lane with no job has -1."""


class Memory(NamedTuple):
    """One thread's memory. `solver` is for the Workspace, `singles` and `doubles` for the Lanes' own tables.

    `blank` is the Measures at a period's start, and `listed` is room for a list of lanes.
    """

    solver: np.ndarray
    singles: np.ndarray
    doubles: np.ndarray
    blank: np.ndarray
    places: np.ndarray
    listed: np.ndarray
    devices: int


ENERGY_KWH, COST, PEAK_KW, FAULT_HOURS, LOST_FT3, SOLVED, STEPS = range(7)
"""The rows of `Measures.sums`."""


class Measures(NamedTuple):
    """What each lane has met in its present period, in the order of `engine.Trace`. `gap_ft` is low and then high."""

    level_ft: Rows
    lowest_ft: Rows
    highest_ft: Rows
    gap_ft: Rows
    least_cfs: Rows
    most_cfs: Rows
    mean_cfs: Rows
    sums: Rows


class Progress(NamedTuple):
    """Where each lane stands. `former_status` is what each device's flow was last solved with.

    `prices` is a part of `forcing`, `reported` has the flows that are limited, and `truth` is by rule.
    """

    seconds: Rows
    volume: Rows
    former_status: Rows
    forcing: Rows
    prices: Rows
    reported: Rows
    truth: Rows
    spare: Rows


@inner
def measures_in(doubles: np.ndarray, tanks: int, zones: int, flows: int) -> Measures:
    """The Measures, which take the first rows of the doubles."""
    tank_rows, flow_rows, least = tanks * WIDTH, flows * WIDTH, (3 * tanks + 2 * zones) * WIDTH
    return Measures(
        level_ft=rows(doubles, 0),
        lowest_ft=rows(doubles, tank_rows),
        highest_ft=rows(doubles, 2 * tank_rows),
        gap_ft=rows(doubles, 3 * tank_rows),
        least_cfs=rows(doubles, least),
        most_cfs=rows(doubles, least + flow_rows),
        mean_cfs=rows(doubles, least + 2 * flow_rows),
        sums=rows(doubles, least + 3 * flow_rows),
    )


@inner
def progress_in(memory: Memory, devices: int, flows: int, columns: int) -> Progress:
    """The Progress, which takes the doubles after the Measures, and the singles."""
    return Progress(
        seconds=rows(memory.doubles, len(memory.blank) * WIDTH),
        volume=rows(memory.doubles, (len(memory.blank) + 1) * WIDTH),
        spare=rows(memory.singles, 0),
        former_status=rows(memory.singles, WIDTH),
        forcing=rows(memory.singles, (1 + devices) * WIDTH),
        prices=rows(memory.singles, (1 + devices + PRICES) * WIDTH),
        reported=rows(memory.singles, (1 + devices + columns) * WIDTH),
        truth=rows(memory.singles, (1 + devices + columns + flows) * WIDTH),
    )
