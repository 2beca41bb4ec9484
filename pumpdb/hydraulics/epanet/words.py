"""A broken limit, in an operator's words."""

from pumpdb.core.clock import moment_text
from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.epanet.verdict import Breach
from pumpdb.network.model import Units
from pumpdb.network.problem import Problem

_CUT_OFF_FT = -10_000
"""EPANET forces a junction's demand through whatever closed link cuts it off, and reports an absurd pressure."""

_MESSAGES = {
    Reason.UNBALANCED: "At {clock} the network does not balance: EPANET finds no solution in 1,000 trials, with or "
    "without damping. Look for valves or controls that work against each other, or a zone that is cut off.",
    Reason.PUMP_HEAD: "At {clock} pump {place} is on but cannot deliver its head.",
    Reason.MIN_PRESSURE: "At {clock} junction {place} has a pressure of {value}, below the least of {bound}.",
    Reason.MAX_PRESSURE: "At {clock} junction {place} has a pressure of {value}, above max_pressure, {bound}.",
    Reason.DEMAND_UNMET: "At {clock} junction {place} does not get its demand in full: its pressure is {value}, and "
    "the model's Required Pressure is {bound}.",
    Reason.EMITTER_INFLOW: "At {clock} the emitter at junction {place} draws water in, as its pressure is {value}. "
    'If it stands for a leak or an outlet, add "Backflow Allowed NO" to the model\'s [OPTIONS].',
    Reason.TANK_EMPTY: "At {clock} tank {place} is held empty, at its minimum level of {bound}.",
    Reason.TANK_FULL: "At {clock} tank {place} is held full, at its maximum level of {bound}.",
    Reason.MIN_LEVEL: "At {clock} tank {place} stands at {value}, below min_level, {bound}.",
    Reason.MAX_LEVEL: "At {clock} tank {place} stands at {value}, above max_level, {bound}.",
    Reason.STEP_CAP: "By {clock} period {period} has taken more steps than the cap: a link chatters.",
    Reason.END_LEVEL: "At {clock} tank {place} stands at {value}, below its {end} level of {bound}.",
    Reason.WATER_LOST: "By {clock} EPANET has lost {value} into full tanks, most of it into tank {place}. "
    "That is over 1% of the day's demand, {rounded}. EPANET failed to shut the tank, so choose a day that spares it.",
    Reason.MIN_FLOW: "At {clock} link {place} carries {value}, below its min, {bound}.",
    Reason.MAX_FLOW: "At {clock} link {place} carries {value}, above its max, {bound}.",
    Reason.MAX_VOLUME: "By {clock} link {place} has carried {value}, above its max_volume, {bound}.",
    Reason.MAX_CHANGE: "In the period up to {clock} the mean flow in link {place} differs from that of the one before "
    "by {value}, above its max_change, {bound}.",
    Reason.MAX_STARTS: "From {clock} station {place} is out of starts: its busiest pump needs {found:g}, "
    "and max_starts is {limit:g}.",
    Reason.MAX_PUMPS: "At {clock} the pumps running{among} number {found:g}, and max_pumps allows {limit:g}.",
    Reason.RUN_AND_REST: "From {clock} the pumps of station {place} cannot keep min_run_minutes and min_rest_minutes.",
    Reason.MAX_CHANGES: "From {clock} valve {place} is out of changes: it needs {found:g}, "
    "and max_changes is {limit:g}.",
}

_PUMP_AT_FULL_TANK = (
    "At {clock} the network does not balance: pump {place} ends at tank {tank}, which is full, and EPANET shuts and "
    "opens the pump without end. Put a junction and a short pipe between them in the model."
)


def breach_message(problem: Problem, breach: Breach) -> str:
    """What was broken, where and when, and on which day of `[robust]` if not the plain one."""
    network, found, limit = problem.network, breach.found or 0, breach.limit or 0
    unit, place = breach_unit(problem, breach), f'"{breach.place}"'
    # Enough decimals to tell the value from the limit that it breaks.
    decimals = next((places for places in range(2, 7) if f"{found:.{places}f}" != f"{limit:.{places}f}"), 2)
    template = _MESSAGES[breach.reason]
    if breach.reason == Reason.MIN_PRESSURE and found < _CUT_OFF_FT * network.units.pressure_per_ft:
        template = "At {clock} junction {place} is cut off from every source, or fed through a link that is."
    tank = ""
    if breach.reason == Reason.UNBALANCED and breach.place:
        template, tank = _PUMP_AT_FULL_TANK, network.nodes.ids[network.links.end[network.links.ids.index(breach.place)]]
    horizon_seconds = problem.scenario.horizon.seconds
    clock = moment_text(network.times.start_clock_seconds + breach.seconds, horizon_seconds)
    message = template.format(
        tank=f'"{tank}"',
        clock=f"{clock}, the end," if breach.seconds == horizon_seconds else clock,
        period=breach.period + 1,
        place=place,
        among=f" in station {place}" if breach.place else "",
        found=found,
        limit=limit,
        value=f"{found:.{decimals}f} {unit}",
        bound=f"{limit:.10g} {unit}",
        rounded=f"{limit:.{decimals}f} {unit}",
        end="initial" if problem.scenario.limits.end_level == "initial" else "end",
    )
    return f"With {breach.day}, {message[0].lower()}{message[1:]}" if breach.day else message


def breach_unit(problem: Problem, breach: Breach) -> str:
    """The unit of a breach's `found` and `limit`."""
    units = problem.network.units
    if breach.found is None:
        return ""
    return {
        **dict.fromkeys(
            (Reason.MIN_PRESSURE, Reason.MAX_PRESSURE, Reason.DEMAND_UNMET, Reason.EMITTER_INFLOW), units.pressure
        ),
        **dict.fromkeys((Reason.MIN_FLOW, Reason.MAX_FLOW, Reason.MAX_CHANGE), units.flow),
        **dict.fromkeys((Reason.MAX_VOLUME, Reason.WATER_LOST), volume_unit(units)),
        Reason.MAX_STARTS: "starts",
        Reason.MAX_PUMPS: "pumps",
        Reason.MAX_CHANGES: "changes",
    }.get(breach.reason, units.length)


def volume_unit(units: Units) -> str:
    return f"{units.length}³"
