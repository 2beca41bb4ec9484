"""An EPANET model as plain data, in EPANET's internal units: feet, cubic feet a second and seconds.

Indices count from zero in the toolkit's order, so junctions come before tanks and reservoirs. -1 means none.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumpdb.core.links import LinkKind as LinkKind
from pumpdb.core.units import Units as Units

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Curve = tuple[tuple[float, float], ...]


class LinkState(IntEnum):
    """What a model or a control asks of a link. ACTIVE is a valve that follows its setting."""

    CLOSED = 0
    OPEN = 1
    ACTIVE = 2


@dataclass(frozen=True)
class Times:
    """The model's [TIMES], as the toolkit holds them after its own adjustments."""

    hydraulic_step_seconds: int
    pattern_step_seconds: int
    pattern_start_seconds: int
    report_step_seconds: int
    start_clock_seconds: int
    rule_step_seconds: int = 360


@dataclass(frozen=True)
class Options:
    """The model's [OPTIONS] that bear on hydraulics."""

    headloss: Literal["H-W", "D-W", "C-M"]
    accuracy: float
    trials: int
    viscosity_ft2_per_s: float
    specific_gravity: float
    demand_multiplier: float
    emitter_exponent: float
    emitter_backflow: bool
    pressure_driven: bool


@dataclass(frozen=True, eq=False)
class Nodes:
    """Every node. An emitter lets out `emitter_cfs` × (pressure head in feet) ** exponent."""

    ids: tuple[str, ...]
    junctions: int
    elevation_ft: Floats
    emitter_cfs: Floats


@dataclass(frozen=True, eq=False)
class Demands:
    """One entry a demand category, with the model's default pattern filled in, before the demand multiplier."""

    junction: Ints
    base_cfs: Floats
    pattern: Ints


@dataclass(frozen=True, eq=False)
class Links:
    """Every link, as it is at time zero.

    `roughness` is C, Manning's n or feet. `minor_loss` is the coefficient K. `setting` is a pump's relative speed,
    a PRV's, PSV's or PBV's pressure head in feet, an FCV's flow in cfs or a TCV's K.
    """

    ids: tuple[str, ...]
    kind: Ints
    start: Ints
    end: Ints
    length_ft: Floats
    diameter_ft: Floats
    roughness: Floats
    minor_loss: Floats
    state: Ints
    setting: Floats
    leaks: NDArray[np.bool_]


@dataclass(frozen=True)
class Reservoir:
    """A fixed head: the node's elevation, times its pattern."""

    node: int
    pattern: int


@dataclass(frozen=True)
class Tank:
    """Levels are above the node's elevation. `volumes` is (level, ft³): two points for a cylinder, or its curve."""

    node: int
    initial_level_ft: float
    min_level_ft: float
    max_level_ft: float
    volumes: Curve
    can_overflow: bool
    has_curve: bool = False

    def volume_ft3(self, level_ft: float) -> float:
        levels, volumes = zip(*self.volumes, strict=True)
        return float(np.interp(level_ft, levels, volumes))


@dataclass(frozen=True)
class Pump:
    """`heads` is the model's (cfs, ft) points, or empty at constant power. `efficiencies` is (cfs, percent).

    The price and its pattern are the pump's own or, where it has none, the model's global ones.
    """

    link: int
    kind: Literal["constant-power", "power-function", "custom"]
    heads: Curve
    power_hp: float
    efficiencies: Curve
    efficiency_percent: float
    speed_pattern: int
    price_per_kwh: float = 0.0
    price_pattern: int = -1


@dataclass(frozen=True)
class Control:
    """A simple control. `head_ft` is the grade at `node` that sets it off; `setting` is as in Links."""

    trigger: Literal["below", "above", "timer", "clock"]
    link: int
    state: LinkState
    setting: float
    node: int
    head_ft: float
    seconds: int


class Variable(IntEnum):
    """What a rule's premise reads: of a node, of a link, or of the system.

    LEVEL and PRESSURE are both the head above the node's elevation, in feet. A tank's DEMAND is its inflow. FLOW has
    no sign. SETTING fails on a valve fixed open or closed. FILL_TIME and DRAIN_TIME are in seconds, and fail unless
    a tank is filling, or draining. SYSTEM_DEMAND is the sum of the positive demands. NEVER is always false.
    """

    DEMAND = 0
    HEAD = 1
    LEVEL = 2
    PRESSURE = 3
    FILL_TIME = 4
    DRAIN_TIME = 5
    FLOW = 6
    STATUS = 7
    SETTING = 8
    SYSTEM_DEMAND = 9
    TIME = 10
    CLOCK_TIME = 11
    NEVER = 12


class Relation(IntEnum):
    """The toolkit's relations. IS, NOT, BELOW and ABOVE are read as EQ, NE, LT and GT."""

    EQ = 0
    NE = 1
    LE = 2
    GE = 3
    LT = 4
    GT = 5


class Premise(NamedTuple):
    """One condition of a rule, on the node or link `index`. `either` joins it to the one before by OR, not AND.

    A STATUS has a LinkState as its value, and times are whole seconds. Others are compared as EPANET does, where the
    tolerance widens LT and GT and narrows LE and GE: LT is x <= value + tolerance, and LE is x <= value - tolerance.
    """

    either: bool
    variable: Variable
    index: int  # type: ignore[assignment]
    relation: Relation
    value: float
    tolerance: float

    @property
    def node(self) -> int:
        return self.index if self.variable <= Variable.DRAIN_TIME else -1

    @property
    def link(self) -> int:
        return self.index if Variable.FLOW <= self.variable <= Variable.SETTING else -1


class Action(NamedTuple):
    """Open or close a link, with a NaN setting; or, with ACTIVE, give it a setting as in Links (NaN does nothing)."""

    link: int
    state: LinkState
    setting: float


@dataclass(frozen=True)
class Rule:
    """A rule-based control. Of the actions on one link, that of the first rule with the highest priority is taken."""

    name: str
    premises: tuple[Premise, ...]
    then: tuple[Action, ...]
    otherwise: tuple[Action, ...]
    priority: float

    @property
    def actions(self) -> tuple[Action, ...]:
        return self.then + self.otherwise


@dataclass(frozen=True, eq=False)
class Network:
    """Everything in a model that bears on its hydraulics. Disabled controls and rules are left out.

    `valve_curves` has each GPV's (cfs, ft of head lost) points, by link.
    """

    units: Units
    times: Times
    options: Options
    nodes: Nodes
    demands: Demands
    links: Links
    reservoirs: tuple[Reservoir, ...]
    tanks: tuple[Tank, ...]
    pumps: tuple[Pump, ...]
    patterns: tuple[tuple[float, ...], ...]
    controls: tuple[Control, ...]
    rule_list: tuple[Rule, ...] = ()
    demand_charge: float = 0.0
    pattern_ids: tuple[str, ...] = ()
    valve_curves: Mapping[int, Curve] = field(default_factory=dict)

    @property
    def rules(self) -> int:
        return len(self.rule_list)
