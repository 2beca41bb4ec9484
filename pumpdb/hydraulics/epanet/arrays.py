"""A toolkit project as `stepping` sees it: named tuples of arrays, which plain and compiled code can both take.

Quantities are in the model's own units, as the toolkit gives them, unless their names say otherwise. Indices of
nodes and links count from 1.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumpdb.network.model import Floats, Ints

Flags = NDArray[np.bool_]

RUN = np.dtype(
    [
        ("now", np.int64),
        ("solutions", np.int64),
        # The first limit broken: why, when, the node, link or flow limit, and the head, level or flow found there.
        ("reason", np.int64),
        ("breach_seconds", np.int64),
        ("period", np.int64),
        ("place", np.int64),
        ("found", np.float64),
        # The most by which any limit was broken, and before that, the least by which a tank cut a step or did not.
        ("violation", np.float64),
        ("nearest_graze", np.float64),
        # The least distance from any limit that a verdict could hang on.
        ("nearest_limit", np.float64),
        ("nearest_shutoff", np.float64),
        # How much longer the last step would have been, as a share of its length, had nothing cut it short.
        ("cut_share", np.float64),
        ("held_full", np.int64),
        ("unbalanced", np.int64),
        ("most_trials", np.float64),
        ("energy_kwh", np.float64),
        ("cost", np.float64),
        ("peak_kw", np.float64),
        ("lost_ft3", np.float64),
        ("tank_margin", np.float64),
        ("head_margin", np.float64),
        # In the last solution: scheduled pumps that cannot deliver, demands short and emitters drawing in.
        ("faults", np.int64),
        # The last solution of a period, for `resume`.
        ("mark_seconds", np.int64),
        ("mark_checksum", np.float64),
    ]
)


class Calls(NamedTuple):
    """The toolkit functions that a run needs. Pointers go as integers, which plain and compiled code both have."""

    init: Any
    run: Any
    next: Any
    node: Any
    nodes: Any
    link: Any
    links: Any
    set_node: Any
    set_link: Any
    set_time: Any
    set_option: Any
    statistic: Any


class Clock(NamedTuple):
    """`breaks` is every time at which a step must end whatever the water does, the horizon's end last."""

    periods: int
    first_period: int
    period_seconds: int
    step_seconds: int
    step_cap: int
    breaks: Ints
    price_seconds: Ints
    per_kwh: Floats


class SolverOptions(NamedTuple):
    """The model's own MaxCheck and DampLimit, and whether it asks EPANET to stop when the network does not balance."""

    trials: float
    max_check: float
    damp_limit: float
    halts_unbalanced: bool


class Decided(NamedTuple):
    """The links of `Problem.decided`, and how many of the model's units make one of each link's settings there."""

    link: Ints
    unit: Floats


class Pumps(NamedTuple):
    """Every pump. `shutoff` is the most that it can lift at a speed of 1."""

    link: Ints
    scheduled: Flags
    inlet: Ints
    outlet: Ints
    shutoff: Floats


class Tanks(NamedTuple):
    """`empty` and `full` are a tank's own levels, `low` and `high` the scenario's.

    `measured` is its level at the start of the first period that is judged, or NaN. Its links are
    `links[first_link[tank] : first_link[tank + 1]]`.
    """

    node: Ints
    elevation: Floats
    initial: Floats
    measured: Floats
    empty: Floats
    full: Floats
    low: Floats
    high: Floats
    empty_volume: Floats
    full_volume: Floats
    overflows: Flags
    first_link: Ints
    links: Ints
    may_fill: bool


class Junctions(NamedTuple):
    """Heads, infinite where there is no such limit.

    Below `served_head` a demand is cut, and below `emitter_head` an emitter draws water in. Each of those two is
    empty if the model has no junction to which it could happen.
    """

    min_head: Floats
    max_head: Floats
    served_head: Floats
    emitter_head: Floats


class Flows(NamedTuple):
    """The links of `Problem.flows`."""

    link: Ints
    min_cfs: Floats
    max_cfs: Floats


class UnitFactors(NamedTuple):
    """`rounding` is the length by which a limit may be missed through arithmetic alone.

    `length_per_cfs` turns the distance of a flow from its limit into a length that is as likely to sway a verdict.
    """

    volume_per_ft3: float
    flow_per_cfs: float
    length_per_cfs: float
    rounding: float


class Readings(NamedTuple):
    """What a run writes. `levels` is the tanks now, and `lost_ft3` each one's part of the day's loss.
    `carried_ft3` has passed through each limited link in this period.

    The rest is as last solved. By tank: `inflow_cfs`, and `held`, which is -1 for empty and 1 for full. By pump:
    `power_kw`, and for scheduled ones `speed`, 0 while off, and `stalled`. By limited link: `flow_cfs`.
    """

    run: NDArray[np.void]
    heads: Floats
    gaps: Floats
    levels: Floats
    levels_before: Floats
    inflow_cfs: Floats
    held: Ints
    lost_ft3: Floats
    power_kw: Floats
    speed: Floats
    stalled: Flags
    flow_cfs: Floats
    carried_ft3: Floats
    states: Floats
    mark: Floats
    value: Floats
    seconds: NDArray[Any]


class ByPeriod(NamedTuple):
    """Each period that a day has finished: its energy, its cost, and the mean flows in the limited links."""

    energy_kwh: Floats
    cost: Floats
    flow_cfs: Floats


class Addresses(NamedTuple):
    """The toolkit's handle, and the arrays of `Readings` that it writes into."""

    handle: int
    heads: int
    states: int
    value: int
    seconds: int


class ToolkitProject(NamedTuple):
    """`controlled` is the links that controls and rules act on; `is_pipe` says which of them have no setting."""

    calls: Calls
    at: Addresses
    readings: Readings
    by_period: ByPeriod
    clock: Clock
    solver: SolverOptions
    decided: Decided
    pumps: Pumps
    tanks: Tanks
    junctions: Junctions
    flows: Flows
    factors: UnitFactors
    controlled: Ints
    is_pipe: Flags
