"""Why a schedule, or the start of one, is given up."""

from collections import Counter
from collections.abc import Mapping, Sequence
from enum import IntEnum

from pumpdb.core.clock import clock_text


class Reason(IntEnum):
    """The lower-case names appear in `search_stats` and in manifests, so they never change."""

    OK = 0
    UNBALANCED = 1
    PUMP_HEAD = 2
    MIN_PRESSURE = 3
    MAX_PRESSURE = 4
    TANK_EMPTY = 5
    TANK_FULL = 6
    MIN_LEVEL = 7
    MAX_LEVEL = 8
    STEP_CAP = 9
    END_LEVEL = 10
    MAX_STARTS = 11
    MAX_PUMPS = 12
    VOLUME_BOUND = 13
    COST_BOUND = 14
    DEMAND_UNMET = 15
    EMITTER_INFLOW = 16
    WATER_LOST = 17
    MIN_FLOW = 18
    MAX_FLOW = 19
    MAX_VOLUME = 20
    MAX_CHANGE = 21
    RUN_AND_REST = 22
    MAX_CHANGES = 23
    FILTER = 24

    @property
    def meaning(self) -> str:
        """The reason in an operator's words."""
        return _MEANINGS[self]


_MEANINGS = {
    Reason.OK: "within every limit",
    Reason.UNBALANCED: "the network does not balance",
    Reason.PUMP_HEAD: "a pump cannot deliver its head",
    Reason.MIN_PRESSURE: "a pressure is below min_pressure, or negative",
    Reason.MAX_PRESSURE: "a pressure is above max_pressure",
    Reason.TANK_EMPTY: "a tank is held empty",
    Reason.TANK_FULL: "a tank is held full",
    Reason.MIN_LEVEL: "a level is below min_level",
    Reason.MAX_LEVEL: "a level is above max_level",
    Reason.STEP_CAP: "a period needs more hydraulic steps than the cap allows",
    Reason.END_LEVEL: "a tank ends below its end level",
    Reason.MAX_STARTS: "a pump starts more often than max_starts",
    Reason.MAX_PUMPS: "more pumps run than max_pumps allows",
    Reason.VOLUME_BOUND: "no way of finishing the day keeps the tanks and pressures within their limits",
    Reason.COST_BOUND: "every way of finishing the day costs more than the ceiling",
    Reason.DEMAND_UNMET: "a demand is not delivered in full",
    Reason.EMITTER_INFLOW: "an emitter draws water in",
    Reason.WATER_LOST: "EPANET loses over 1% of the day's demand into full tanks",
    Reason.MIN_FLOW: "a flow is below its min",
    Reason.MAX_FLOW: "a flow is above its max",
    Reason.MAX_VOLUME: "a link carries more than its max_volume",
    Reason.MAX_CHANGE: "a flow changes by more than its max_change",
    Reason.RUN_AND_REST: "a pump cannot keep min_run_minutes and min_rest_minutes",
    Reason.MAX_CHANGES: "a valve is set more often than max_changes",
    Reason.FILTER: "a filter is not met",
}


_REMEDIES = {
    "tank_empty": "higher initial_levels or a lower demand_scale",
    "tank_full": 'shorter periods, or full_tank = "close" if the tank has an altitude valve',
    "end_level": 'lower initial_levels, or end_level = "free"',
    "unbalanced": "a model without valves or controls that work against each other",
    "pump_head": "leaving that pump out of [[stations]], or higher speeds",
    "demand_unmet": "a lower demand_scale, or a lower Required Pressure in the model's [OPTIONS]",
    "emitter_inflow": "`Backflow Allowed NO` in the model's [OPTIONS], if the emitters stand for leaks or outlets",
    "water_lost": 'a shorter hydraulic_step_minutes, or full_tank = "reject"',
    "filter": "looser filters",
}
"""For the reasons that no single key of a scenario's limits stands for."""


def meaning(reason: str) -> str:
    """A reason's lower-case name in an operator's words. One that a later release added keeps its name."""
    known = Reason.__members__.get(reason.upper())
    return reason if known is None else known.meaning


def infeasible_in_words(stats: Sequence[Mapping[str, int]], start_clock_seconds: int, period_seconds: int) -> str:
    """From which period, and on which limits, no schedule is feasible.

    `stats` has each period's partial schedules by lower-case reason.
    """
    period = next((period for period, counts in enumerate(stats) if not counts.get("ok")), len(stats) - 1)
    clock = "-".join(clock_text(start_clock_seconds + edge * period_seconds) for edge in (period, period + 1))
    earlier = _shares(sum(map(Counter, stats[:period]), Counter()))
    chief = max(_REMEDIES, key=lambda name: stats[period].get(name, 0))
    remedy = f"Relax those limits, or try {_REMEDIES[chief]}." if stats[period].get(chief) else "Relax those limits."
    return (
        f"the day is infeasible from period {period + 1} of {len(stats)} ({clock}), where the last partial schedules "
        f"were pruned: {_shares(stats[period])}.{f' Pruned in earlier periods: {earlier}.' if earlier else ''} "
        f"{remedy} `pumpdb explain`, on a schedule that you expected to pass, names the tank or junction."
    )


death_in_words = infeasible_in_words


def _shares(counts: Mapping[str, int]) -> str:
    pruned = sorted(((count, name) for name, count in counts.items() if name != "ok" and count), reverse=True)
    total = sum(count for count, _ in pruned)
    return "; ".join(f"{max(count / total, 0.01):.0%} because {meaning(name)} ({name})" for count, name in pruned)
