"""The tables that the kernels read. Units are feet, cubic feet a second and seconds; heads are above a datum.

Node rows are the junctions in elimination order, then tanks, reservoirs and the ground under each emitter. Link rows
are the plain pipes, then the devices (links that can close: gated pipes, then pumps and valves), then the emitters.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from pumpdb.hydraulics.native.simd.lanes import Rows
from pumpdb.network.model import LinkState

HAZEN_WILLIAMS, DARCY_WEISBACH, CHEZY_MANNING = range(3)
CONSTANT_POWER, POWER_FUNCTION, CUSTOM_CURVE = range(3)
PRV, PSV, FCV, TCV, PBV, GPV = range(6)
BELOW, ABOVE, TIMER, CLOCK = range(4)

CLOSED, HELD, STALLED, OPEN, ACTIVE = 0.0, 0.5, 1.0, 2.0, 3.0
"""A device's status. A pump is STALLED when it cannot deliver its head. HELD is shut by a full tank, or shut in."""

STATUS_OF = {LinkState.CLOSED: CLOSED, LinkState.OPEN: OPEN, LinkState.ACTIVE: ACTIVE}

NO_SETTING = -1.0e9
"""The setting of a valve that is fixed open or closed."""

# EPANET's own tolerances and its conductance of a closed link.
HEAD_TOLERANCE_FT = 0.0005
FLOW_TOLERANCE_CFS = 0.0001
ZERO_FLOW_CFS = 1e-6
CLOSED_GRADIENT = 1e8

# A table of states has a column for each. Its rows are these; then what the state carries on: each tank's volume, and
# where the model needs them the status and setting of the devices that remember theirs and each tank's last inflow;
# and last the volume through each link whose flow is limited.
SECONDS, REASON, ENERGY_KWH, COST, PEAK_KW, TANK_MARGIN_FT, PRESSURE_MARGIN_FT, VOLUME = range(8)

UNSOLVED = -1.0
"""The reason of a state that the solver could not balance, and left as it was."""


def record(**fields: str) -> np.dtype:
    """The type of a table's records."""
    return np.dtype(list(fields.items()), align=True)


def table(dtype: np.dtype, records: Iterable[Mapping[str, float]]) -> np.ndarray:
    """A table of records, with zero in the fields that they leave out."""
    return np.array([tuple(one.get(name, 0) for name in dtype.names or ()) for one in records], dtype)


LINK = record(start="i4", end="i4", entry="i4", resistance="f8", minor="f8", roughness="f8", viscous_cfs="f8")
"""`entry` is the link's place in the matrix. The last two are Darcy-Weisbach's ε/3.7d and ν·d."""
GATED_PIPE = record(device="i4", is_check="?")
PUMP = record(
    device="i4",
    kind="i4",
    scheduled="?",
    varies="?",
    shutoff_ft="f8",
    drop_ft="f8",
    exponent="f8",
    design_cfs="f8",
    heads_first="i4",
    heads_stop="i4",
    efficiency_first="i4",
    efficiency_stop="i4",
)
"""Head is shutoff − drop × (q / design) ** exponent, drop × design / q at constant power, or a curve's segments."""
VALVE = record(device="i4", kind="i4", node="i4", ground="i4", elevation_ft="f8", first="i4", stop="i4")
"""`node` is the one whose pressure is held and `ground` its matrix entry to fixed heads. `first:stop` are that node's
branches, or a GPV's segments."""
BRANCH = record(link="i4", sign="f8")
"""A link at some node, with +1 if its flow enters the node."""
TANK = record(
    min_ft3="f8",
    max_ft3="f8",
    empty_ft3="f8",
    full_ft3="f8",
    floor_ft="f8",
    empty_ft="f8",
    full_ft="f8",
    lowest_ft="f8",
    highest_ft="f8",
    heads_first="i4",
    heads_stop="i4",
    first="i4",
    stop="i4",
)
"""Its water stops at `min_ft3` and `max_ft3`: empty and full, or infinite where it may run on. `lowest_ft` and
`highest_ft` are the scenario's limits, as heads. `first:stop` are its branches."""
CONTROL = record(trigger="i4", device="i4", tank="i4", status="f8", setting="f8", volume_ft3="f8", seconds="f8")
FLOW_LIMIT = record(link="i4", min_cfs="f8", max_cfs="f8")
SEGMENT = record(begin="f8", intercept="f8", slope="f8")


class Elimination(NamedTuple):
    """The symbolic factorisation. Column j's entries are `first[j]:first[j + 1]`, and lie in the rows `row`.

    `target` lists, for each pair of entries in each column in turn, the entry that their product is added to.
    """

    first: np.ndarray
    row: np.ndarray
    target: np.ndarray


class NetworkArrays(NamedTuple):
    """A network, as far as it is the same all day."""

    junctions: int
    nodes: int
    pipes: int
    devices: int
    links: np.ndarray
    gated_pipes: np.ndarray
    pumps: np.ndarray
    valves: np.ndarray
    tanks: np.ndarray
    controls: np.ndarray
    flow_limits: np.ndarray
    branches: np.ndarray
    segments: np.ndarray
    remembering: np.ndarray
    elimination: Elimination
    formula: int
    minor_losses: bool
    emitter_exponent: float
    emitter_backflow: bool
    kw_per_cfs_ft: float
    flow_scale_cfs: float
    hydraulic_step_seconds: float
    start_clock_seconds: float


class Interval(NamedTuple):
    """A stretch of time in which demands, source heads and prices stand still.

    A step that begins in it ends by `stop_seconds`, which can lie past `end_seconds` because EPANET overlooks some
    pattern changes when patterns do not start at zero.
    """

    end_seconds: float
    stop_seconds: float
    ends_period: bool
    demand_cfs: np.ndarray
    min_head_ft: np.ndarray
    max_head_ft: np.ndarray
    source_head_ft: np.ndarray
    price_per_kwh: np.ndarray


class Switches(NamedTuple):
    """Each device's status and setting, for those that do not remember their own."""

    status: np.ndarray
    setting: np.ndarray


class SolverOptions(NamedTuple):
    """How hard the solver tries. `solver.convergence` says how the tolerances are used.

    `least_gradient` is in ft/cfs. `tolerance`, `pump_tolerance` and `valve_tolerance` are shares of flows.
    """

    trials: int
    tolerance: float
    least_left: float
    least_gradient: float
    head_error_ft: float = 1e-3
    pump_tolerance: float = 5e-6
    valve_tolerance: float = 2e-6


class Workspace(NamedTuple):
    """The solver's memory for one batch. `solver.assembly` defines the terms, and `workspace` lays them out."""

    # By link and by node.
    flow: Rows
    head: Rows
    # By device.
    status: Rows
    setting: Rows
    # By tank. Volumes are always in double precision.
    inflow: Rows
    volume: Rows
    # Of one Newton step: by link, by node, by entry of the factor, and at the node that each valve holds.
    loss: Rows
    gradient: Rows
    correction: Rows
    conductance: Rows
    imbalance: Rows
    head_change: Rows
    matrix: Rows
    held_demand: Rows
