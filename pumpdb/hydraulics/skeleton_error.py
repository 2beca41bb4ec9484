"""How far a skeleton's answers are from the full model's, measured by running both in EPANET."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pumpdb.core.schedule import Counts
from pumpdb.hydraulics.epanet.judge import Judge, Snapshot
from pumpdb.network.bind import bind
from pumpdb.network.model import Floats
from pumpdb.scenario.model import Profile, Scenario

MAX_SCHEDULES = 50


def measure_error(scenario: Scenario, profile: Profile, schedules: Sequence[Counts]) -> dict[str, Any] | None:
    """The largest differences over some schedules, cheapest first, as JSON data; None without a skeleton.

    Levels and pressures are in the model's units, at the junctions and tanks that the skeleton keeps. `note` sums it
    up for the user. Schedules that only the full model allows are not looked for.
    """
    if scenario.skeleton is None:
        return None
    small, full = Judge(bind(scenario, profile)), Judge(bind(replace(scenario, skeleton=None), profile))
    kept, whole, units = small.problem.network.nodes, full.problem.network.nodes, full.problem.network.units
    position = {node: index for index, node in enumerate(whole.ids)}
    in_full = [position[node] for node in kept.ids]
    chosen = list(schedules)
    if len(chosen) > MAX_SCHEDULES:
        chosen = [chosen[index] for index in np.linspace(0, len(chosen) - 1, MAX_SCHEDULES, dtype=int)]

    head_errors, cost_error, feasible = np.zeros(len(in_full)), 0.0, []
    for counts in chosen:
        (ours, our_day, _), (theirs, their_day, _) = small.trace(counts), full.trace(counts)
        feasible.append(theirs.feasible)
        if theirs.cost and math.isfinite(ours.cost - theirs.cost):
            cost_error = max(cost_error, abs(ours.cost / theirs.cost - 1))
        head_errors = np.maximum(head_errors, _head_errors(our_day, their_day, in_full))

    level_error = float(head_errors[kept.junctions :].max(initial=0))
    pressure_error = float(head_errors[: kept.junctions].max(initial=0)) / units.length_per_ft * units.pressure_per_ft
    note = f"Searched on a skeleton with {kept.junctions} of the model's {whole.junctions} junctions."
    if chosen:
        note += (
            f" Against the full model, over {len(chosen)} schedule(s), costs differ by up to {cost_error:.3%}, "
            f"levels by {level_error:.3g} {units.length} and pressures by {pressure_error:.3g} {units.pressure}; "
            f"the full model rejects {feasible.count(False)}{'' if feasible[0] else ', the cheapest included'}. "
            "Run `pumpdb explain`, which uses the full model, before acting on a schedule."
        )
    return {
        "junctions": kept.junctions,
        "full_junctions": whole.junctions,
        "schedules": len(chosen),
        "rejected_by_full_model": feasible.count(False),
        "cheapest_feasible_in_full_model": feasible[0] if chosen else None,
        "max_cost_error_percent": 100 * cost_error if chosen else None,
        "max_level_error": level_error if chosen else None,
        "max_pressure_error": pressure_error if chosen else None,
        "note": note,
    }


def _head_errors(ours: list[Snapshot], theirs: list[Snapshot], in_full: list[int]) -> Floats:
    """Each kept node's largest difference, at the times that both runs solve: a tank or a control adds others."""
    heads = {solution.seconds: solution.heads[in_full] for solution in theirs}
    differences = [abs(solution.heads - heads[solution.seconds]) for solution in ours if solution.seconds in heads]
    return np.nan_to_num(np.max([np.zeros(len(in_full)), *differences], axis=0))
