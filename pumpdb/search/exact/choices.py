"""What can be chosen in a period, whatever came before."""

import numpy as np
from numpy.typing import NDArray

from pumpdb.core.errors import InputError
from pumpdb.core.reasons import Reason
from pumpdb.network.problem import Problem
from pumpdb.search.constraints import Constraints

MOST_CHOICES = 16_384
PASSED_OVER = 255
"""In place of a reason, for a child that is no part of the search and is not counted."""


def choices_of(problem: Problem) -> list[tuple[int, ...]]:
    """Every choice: a digit for each row of the schedule."""
    decisions = problem.decisions
    if decisions.choice_count > MOST_CHOICES:
        others = ", their speeds and the valves" if len(decisions.rows) > len(decisions.stations) else ""
        raise InputError(
            f"{problem.scenario.source}: its {len(decisions.stations)} stations{others} can run in "
            f"{decisions.choice_count:,} ways a period, and {MOST_CHOICES:,} is the most that can be enumerated. Set "
            '[search] method = "optimise", or try fewer scheduled pumps: those left out of [[stations]] keep their own '
            "controls."
        )
    return list(decisions.choices())


def barred_choices(constraints: Constraints, digits: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """By `[period, choice]`, why a choice cannot be made, or OK. `digits` is `[choice, row]`."""
    problem, fixed = constraints.problem, constraints.fixed
    counts = digits[:, : len(problem.stations)]
    barred = np.zeros((problem.decisions.periods, len(digits)), np.uint8)
    barred[(counts > constraints.most_pumps.T[:, None]).any(axis=2)] = Reason.FILTER
    # The scenario's own caps come first in the list, and are named where a filter would bar the choice too.
    for at, cap in reversed(list(enumerate(constraints.caps))):
        over = counts[:, cap.stations].sum(axis=1) > cap.pumps
        barred[np.outer(cap.periods, over)] = (
            Reason.MAX_PUMPS if at < len(problem.scenario.limits.max_pumps) else Reason.FILTER
        )
    barred[: fixed.shape[1]][(digits != fixed.T[:, None]).any(axis=2)] = PASSED_OVER
    return barred
