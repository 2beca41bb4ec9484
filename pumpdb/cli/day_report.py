"""Print a day as `explain` and `baseline` tell it."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pumpdb.cli.common import Format, note, print_json, print_rows, print_table, say
from pumpdb.core.clock import DAY_SECONDS, moment_text
from pumpdb.core.schedule import setting_text
from pumpdb.core.switching import Run, stretches

if TYPE_CHECKING:
    from pumpdb.hydraulics.epanet.explanation import Explanation

_JUNCTIONS_SHOWN = 5
_TANK_COLUMNS = 6
_RUNS_SHOWN = 8


def print_day(day: "Explanation", output: Format) -> None:
    """The result in this format, and its notes on standard error."""
    if output is Format.JSON:
        print_json(day.to_dict())
    elif output is Format.CSV:
        print_rows(_period_rows(day), output)
        note(_verdict(day))
    else:
        for part in (
            _print_summary,
            _print_pumps,
            _print_settings,
            _print_tanks,
            _print_junctions,
            _print_flows,
            _print_periods,
        ):
            part(day)
    for text in day.notes:
        note(f"Note: {text}")


def _verdict(day: "Explanation") -> str:
    kept, broken = ("Feasible.", "Infeasible.") if day.schedule else ("It keeps every limit.", "It breaks a limit.")
    verdict = f"{broken} {day.broken.message}" if day.broken else kept
    return verdict + (" It comes within 1 mm of a limit." if day.near_limit else "")


def _period_rows(day: "Explanation") -> list[dict[str, Any]]:
    return [
        {
            "period": period.period,
            "clock": period.clock,
            "pumps_on": period.pumps_on,
            "energy_kwh": period.energy_kwh,
            "cost": period.cost,
            f"pressure_margin_{day.pressure_unit}": period.pressure_margin,
            **{f"level_{tank}_{day.level_unit}": level for tank, level in period.levels.items()},
            **{f"flow_{link.id}_{day.flow_unit}": link.means[period.period - 1] for link in day.flows},
        }
        for period in day.periods
    ]


def _print_summary(day: "Explanation") -> None:
    title = f"Schedule {day.schedule}" if day.schedule else "The own day"
    say(f'{title}, scenario "{day.scenario}", profile "{day.profile}"')
    say(_verdict(day))
    if day.periods_run:
        say(f"The first {day.periods_run} period(s) are costed and not judged. The rest run from the measured levels.")
    if day.cost is None:
        say("EPANET could not finish the day, so it has no cost.")
    else:
        charge = f", of which {day.demand_cost:.2f} is the demand charge" if day.demand_cost else ""
        say(f"Cost: {day.cost:.2f} {day.currency}".rstrip() + f"{charge}.")
        if day.saving is not None:
            share = "" if day.saving_percent is None else f" ({day.saving_percent:.1f}%)"
            say(f"Saving against the own day: {day.saving:.2f} {day.currency}".rstrip() + f"{share}.")
        say(f"Energy: {day.energy_kwh:.1f} kWh, at a peak of {day.peak_kw:.1f} kW.")
    say(f"Starts: {day.max_starts} for the busiest pump, {day.total_starts} in all.")


def _print_pumps(day: "Explanation") -> None:
    def told(pump: str) -> str:
        dated = len(day.pumps[pump]) * day.period_seconds > DAY_SECONDS
        runs = [str(Run(day.start_seconds + start, day.start_seconds + end, dated)) for start, end in day.runs[pump]]
        more = 0 if day.schedule else len(runs[_RUNS_SHOWN:])
        return ", ".join(runs[: len(runs) - more]) + (f" and {more} more" if more else "") or "off all day"

    say()
    print_table(["pump", "periods", "runs"], ([pump, states, told(pump)] for pump, states in day.pumps.items()))


def _print_settings(day: "Explanation") -> None:
    speed_headings = ["station", "speeds"] if day.schedule else ["pump", "mean speeds"]
    for headings, days in ((speed_headings, day.speeds), (["valve", "settings"], day.valves)):
        rows = []
        for name, values in days.items():
            held = stretches(values, day.start_seconds, day.period_seconds)
            told = [f"{run} {setting_text(value)}" for value, run in held if value or days is day.valves]
            rows.append([name, ", ".join(told) or "off all day"])
        if rows:
            say()
            print_table(headings, rows)


def _print_flows(day: "Explanation") -> None:
    rows = [
        {
            "link": link.id,
            "lowest": min(link.flows),
            "highest": max(link.flows),
            "min": link.min,
            "max": link.max,
            "volume": link.volume,
            "max_volume": link.max_volume,
            "largest change": link.largest_change,
            "max_change": link.max_change,
        }
        for link in day.flows
    ]
    if rows:
        say(f"\nLimited flows ({day.flow_unit}; volumes in {day.volume_unit})")
        _print_filled_columns(rows)


def _print_tanks(day: "Explanation") -> None:
    rows = [
        {
            "tank": tank.id,
            "start": tank.levels[0],
            "lowest": min(tank.levels),
            "highest": max(tank.levels),
            "end": tank.levels[-1],
            "min": tank.min_level,
            "max": tank.max_level,
            "margin": tank.margin,
        }
        for tank in day.tanks
    ]
    if rows:
        say(f"\nTank levels ({day.level_unit})")
        print_rows(rows, Format.TABLE, decimals=dict.fromkeys(rows[0], 3))


def _print_junctions(day: "Explanation") -> None:
    rows = [
        {
            "junction": junction.id,
            "lowest": min(junction.pressures),
            "highest": max(junction.pressures),
            "min": junction.min_pressure,
            "max": junction.max_pressure,
            "margin": junction.margin,
            "at": moment_text(day.start_seconds + junction.margin_seconds, day.level_seconds[-1]),
        }
        for junction in day.junctions[:_JUNCTIONS_SHOWN]
    ]
    if rows:
        say(f"\nTightest pressures ({day.pressure_unit})")
        _print_filled_columns(rows)


def _print_periods(day: "Explanation") -> None:
    headings = {
        "period": "period",
        "clock": "from",
        "pumps_on": "pumps",
        "energy_kwh": "kWh",
        "cost": f"cost ({day.currency})" if day.currency else "cost",
        f"pressure_margin_{day.pressure_unit}": f"pressure margin ({day.pressure_unit})",
        **{f"level_{tank.id}_{day.level_unit}": f"tank {tank.id}" for tank in day.tanks[:_TANK_COLUMNS]},
    }
    if day.periods:
        say("\nPeriods" + (f", with levels ({day.level_unit}) at the end of each" if day.tanks else ""))
        print_rows(
            _period_rows(day), Format.TABLE, columns=list(headings), headings=headings, decimals={"energy_kwh": 1}
        )


def _print_filled_columns(rows: Sequence[Mapping[str, Any]]) -> None:
    print_rows(rows, Format.TABLE, columns=[key for key in rows[0] if any(row[key] is not None for row in rows)])
