"""What has already happened today: the periods run, and the tank levels measured at their end."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pumpdb.core.errors import InputError
from pumpdb.network.limits import outside_tank, tank_index
from pumpdb.network.problem import History, Problem

GAUGE_ERROR_FT = 0.05 / 0.3048
"""A reading up to 5 cm outside its tank is taken as the tank's top or bottom."""


def with_history(problem: Problem, so_far: str | None, levels: Mapping[str, float]) -> Problem:
    """The same day, to be planned from the end of `so_far`, or from time zero, with tanks at these levels.

    Levels are in the model's unit, above each tank's elevation. The day's end levels stay as they were.
    """
    if not so_far and not levels:
        return problem
    scenario, network, decisions = problem.scenario, problem.network, problem.decisions
    digits = decisions.parse(so_far, partial=True) if so_far else ((),) * len(decisions.rows)
    if levels and len(digits[0]) == decisions.periods:
        raise InputError(
            f'"{so_far}" covers all {decisions.periods} periods, so nothing is left to plan from the measured levels. '
            "Give only the periods already run, or none to plan a new day from these levels."
        )
    levels_ft = np.full(len(network.tanks), np.nan)
    for name, level in levels.items():
        at = tank_index(scenario, network, "the list of measured levels", name)
        if isinstance(level, bool) or not isinstance(level, int | float | np.number) or not math.isfinite(level):
            raise InputError(f'The measured level of tank "{name}" is {level!r}. Give a number, or leave the tank out.')
        tank, level_ft = network.tanks[at], float(level) / network.units.length_per_ft
        if not tank.min_level_ft - GAUGE_ERROR_FT <= level_ft <= tank.max_level_ft + GAUGE_ERROR_FT:
            raise outside_tank(scenario, network, "the list of measured levels", tank, level_ft)
        levels_ft[at] = min(max(level_ft, tank.min_level_ft), tank.max_level_ft)
    return replace(problem, history=History(digits, levels_ft))
