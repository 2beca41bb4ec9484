"""An engine for `[robust]`, which carries the states of several days side by side."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.engine import Engine, Outcome
from pumpdb.network.model import Floats


class RobustEngine:
    """A period fails if it does on any day. All else in an outcome is the plain day's, whose rows lead each state.

    Each of the `others` runs only the states that have passed so far, so the dearest should come last.
    """

    def __init__(self, plain: Engine, others: Sequence[Engine]) -> None:
        self.name, self._plain, self._others = plain.name, plain, others
        self._firsts = [engine.initial() for engine in (plain, *others)]
        self._rows = [slice(*ends) for ends in pairwise(accumulate(map(len, self._firsts), initial=0))]

    def initial(self) -> Floats:
        """See `Engine.initial`."""
        return np.vstack(self._firsts)

    def advance(self, period: int, digits: tuple[int, ...], states: Floats) -> Outcome:
        """See `Engine.advance`."""
        plain = self._plain.advance(period, digits, states[self._rows[0]])
        after, reason, solutions = np.zeros_like(states), plain.reason.copy(), plain.solutions
        after[self._rows[0]] = plain.states
        for engine, rows in zip(self._others, self._rows[1:], strict=True):
            if len(alive := np.flatnonzero(reason == Reason.OK)):
                outcome = engine.advance(period, digits, states[rows].take(alive, axis=1))
                after[rows, alive], reason[alive] = outcome.states, outcome.reason
                solutions += outcome.solutions
        return plain._replace(states=after, reason=reason, solutions=solutions)
