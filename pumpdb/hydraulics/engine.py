"""The interface that both engines offer to the search."""

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from pumpdb.network.model import Floats

ENGINE_VERSION = 1
"""Part of every build's fingerprint. Raise it when a change can alter a stored result."""

END_LEVEL_TOLERANCE_FT = 1e-6
"""A tank that has not moved must not fail the end-level rule through rounding."""

MAX_EXTRA_STEPS = 1000
"""Steps a period may take beyond its regular ones before it is given up as chattering."""


class Outcome(NamedTuple):
    """One period of each state. Where `reason` is not OK, the other entries mean nothing.

    `cost` is of energy alone, without the demand charge. The margins are in the model's units: the least distance
    of any level (at each time solved, and at the period's end) or limited pressure (at each time solved) from its
    nearer limit, or infinity where there is none. A tank's limits are the tighter of its own and the scenario's.
    """

    states: Floats
    reason: NDArray[np.uint8]
    energy_kwh: Floats
    cost: Floats
    peak_kw: Floats
    tank_margin: Floats
    pressure_margin: Floats
    solutions: int


class Envelope(NamedTuple):
    """What is certain about a stretch of time in which demands and prices stand still, for boxes of tank levels.

    Each table's first axis is least and most, and its last is the box: `volume_ft3` of all tanks together, the
    `inflow_cfs` to them, and each pump's `power_kw`. Boxes in which a pressure limit must break are left out.
    `slack_ft3` is the volume that EPANET's rounding of steps can add or lose.
    """

    seconds: float
    volume_ft3: Floats
    inflow_cfs: Floats
    power_kw: Floats
    price_per_kwh: Floats
    slack_ft3: float


class Engine(Protocol):
    """States are the columns of a C-ordered array: each tank's volume in ft³, then whatever the engine carries.

    An engine may be called from several threads at once and releases the GIL while it works. A state's outcome
    depends on that state alone, never on its batch or on earlier calls, so results do not depend on how the search
    is cut up.
    """

    name: str

    def initial(self) -> Floats:
        """The state at time zero, as one column."""

    def advance(self, period: int, counts: tuple[int, ...], states: Floats) -> Outcome:
        """Run one period with `counts` pumps on in each station, judging every rule of feasibility that applies
        within a period. End levels, starts and `max_pumps` are the search's to judge."""


@runtime_checkable
class Enclosing(Protocol):
    """An engine that can support the search's bounds."""

    def envelopes(self, period: int, counts: tuple[int, ...]) -> list[Envelope] | None:
        """A period's envelopes in order of time, or None where nothing can be guaranteed."""
