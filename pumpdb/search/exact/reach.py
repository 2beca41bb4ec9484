"""Whether the exact search can finish, judged from the size of its tree alone: nothing is compiled or solved."""

import math
from typing import Literal

import numpy as np

from pumpdb.network.bind import robust_days
from pumpdb.network.model import LinkKind
from pumpdb.network.problem import Problem
from pumpdb.search.constraints import Constraints
from pumpdb.search.exact.automata import automata_of
from pumpdb.search.exact.choices import MOST_CHOICES

Prospect = Literal["quick", "possible", "hopeless"]

# Rough seconds for one link in one solution. They size blocks, probes and shards, which must not depend on a clock.
_LINK_SECONDS = {"native": 8e-9, "epanet": 5e-7}
# Of n partial schedules that the starts allow, a proof solves about n to this power: tanks, pressures and cost prune.
_POWER_WITH_BOUND, _POWER_WITHOUT = 0.58, 0.85
_MOST_BOUNDED_TANKS = 4
_QUICK_SECONDS, _POSSIBLE_SECONDS = 30.0, 10_000.0


def solution_seconds(problem: Problem, engine_name: str) -> float:
    """About how long one hydraulic solution takes."""
    return len(problem.network.links.ids) * _LINK_SECONDS[engine_name]


def child_seconds(problem: Problem, engine_name: str) -> float:
    """About how long one period of one schedule takes, on every day that it is judged on."""
    steps = (
        math.ceil(day.decisions.period_seconds / day.network.times.hydraulic_step_seconds)
        for day in (problem, *robust_days(problem).values())
    )
    return sum(steps) * solution_seconds(problem, engine_name)


def prospect_of(problem: Problem, constraints: Constraints, engine_name: str) -> Prospect:
    """Whether a proof of the optimum should take seconds, might come within hours, or is out of reach."""
    if problem.decisions.choice_count > MOST_CHOICES:
        return "hopeless"
    power = _POWER_WITH_BOUND if _may_have_bound(problem, engine_name) else _POWER_WITHOUT
    log_seconds = power * _log_nodes(constraints) + math.log(child_seconds(problem, engine_name))
    if log_seconds <= math.log(_QUICK_SECONDS):
        return "quick"
    return "possible" if log_seconds <= math.log(_POSSIBLE_SECONDS) else "hopeless"


def _may_have_bound(problem: Problem, engine_name: str) -> bool:
    network = problem.network
    regulated = np.isin(network.links.kind, (LinkKind.PRV, LinkKind.PSV, LinkKind.FCV)).any()
    steered = regulated or network.controls or network.rules or network.options.pressure_driven
    simple = 0 < len(network.tanks) <= _MOST_BOUNDED_TANKS and problem.scenario.limits.full_tank == "reject"
    return engine_name == "native" and simple and not steered


def _log_nodes(constraints: Constraints) -> float:
    """The logarithm of the number of partial schedules, taking each row under the tightest of its limits."""
    decisions, fixed, automata = constraints.problem.decisions, constraints.fixed, automata_of(constraints)
    ways = np.zeros((len(decisions.rows), automata.after.shape[1], decisions.periods))
    for at, row in enumerate(decisions.rows):
        if row.kind == "pumps":
            ways[at] = np.arange(ways.shape[1])[:, None] <= constraints.most_pumps[at]
            ways[at, 1:] *= max(len(decisions.stations[at].speeds), 1)
        else:
            ways[at, 1 : row.most + 1 if row.kind == "valve" else 2] = 1
        ways[at, :, : fixed.shape[1]] = np.arange(ways.shape[1])[:, None] == fixed[at]
    logs = np.log(ways.sum(axis=1)).cumsum(axis=1)
    for begin, row in zip(automata.begin, automata.row, strict=True):
        shares, log_total = np.zeros(len(automata.last)), 0.0
        shares[begin] = 1
        for period in range(decisions.periods):
            live = np.flatnonzero(shares)
            after = automata.after[0][:, live]
            reaching = np.outer(ways[row, :, period], shares[live])[after >= 0]
            if not (total := reaching.sum()):
                return 0.0
            shares[:] = np.bincount(after[after >= 0], reaching / total, len(shares))
            log_total += math.log(total)
            logs[row, period] = min(logs[row, period], log_total)
    return float(np.logaddexp.reduce(logs.sum(axis=0)))
