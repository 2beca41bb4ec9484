"""Where, and on which limits, the schedules of a problem with none feasible give out."""

import math
from itertools import islice

import numpy as np

from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.hydraulics.epanet.words import breach_message
from pumpdb.network.bind import robust_days
from pumpdb.network.problem import Problem
from pumpdb.search.exact.tree import Tree
from pumpdb.search.results import DeadEnd

_SECONDS, _LEAST_WIDTH, _MOST_WIDTH = 3.0, 8, 20_000
_OF_THE_MODEL = (Reason.EMITTER_INFLOW, Reason.WATER_LOST, Reason.UNBALANCED, Reason.PUMP_HEAD, Reason.DEMAND_UNMET)
"""These are seldom what a user meant to limit, so they are shown even where other limits prune more."""
_MOST_INSTANCES = 3


def dead_end(bounded: Tree) -> DeadEnd:
    """Bounds see the end coming and do not say why, so this goes without them.

    It follows every partial schedule while they are few, and otherwise a spread from the emptiest tanks to the fullest.
    """
    tree = bounded.without_bounds()
    width = int(np.clip(_SECONDS / tree.child_seconds / tree.periods / len(tree.choices), _LEAST_WIDTH, _MOST_WIDTH))
    path, tally, last_pruned = [tree.root()], tree.new_tally(), {}
    for period in range(tree.periods):
        if path[-1].size > width:
            ranks = np.linspace(0, path[-1].size - 1, width).astype(np.intp)
            path[-1] = path[-1].take(np.argsort(tree.stored_ft3(path[-1]), kind="stable")[ranks])
        verdict = tree.screen(period, path[-1], math.inf)[1]
        grown = tree.solve(period, path[-1], math.inf, tally, range(path[-1].size), verdict)
        for reason in np.flatnonzero(tally.counts[period]).tolist():
            # The fullest parent shows best that a limit is out of reach, unless the limit is on being full.
            choices, parents = np.nonzero(verdict == reason)
            sign = -1 if reason in (Reason.TANK_FULL, Reason.MAX_LEVEL) else 1
            at = np.argmax(sign * tree.stored_ft3(path[-1])[parents])
            prefix = tree.prefixes([*path[:-1], path[-1].take(parents[at : at + 1])])[0]
            last_pruned[reason] = [tree.choices[choice] for choice in (*prefix, choices[at])]
        path.append(grown)
    tree.found(path, tally)
    last = tally.counts[np.argmin(tally.counts[:, Reason.OK])]
    reasons = dict.fromkeys([*_OF_THE_MODEL, *(reason for reason in np.argsort(-last).tolist() if last[reason])])
    told = (_instance(tree.problem, Reason(one), last_pruned[one]) for one in reasons if one in last_pruned)
    return DeadEnd(tally.counts, tally.solutions, tuple(islice(filter(None, told), _MOST_INSTANCES)))


def _instance(problem: Problem, reason: Reason, choices: list[tuple[int, ...]]) -> str | None:
    """EPANET's account of a partial schedule, if it finds the same limit of the hydraulics broken."""
    decisions = problem.decisions
    table = np.transpose([*choices, *[choices[-1]] * (decisions.periods - len(choices))])
    for words, day in {"": problem, **robust_days(problem)}.items():
        breach = Judge(day, compiled=False).hydraulics(table).breach
        if breach and breach.reason == reason and breach.period < len(choices):
            message = breach_message(problem, breach._replace(day=words) if words else breach)
            opening = "Schedule" if len(choices) == decisions.periods else "A schedule that begins"
            return f"{opening} {decisions.text(table[:, : len(choices)].tolist())}: {message}"
    return None
