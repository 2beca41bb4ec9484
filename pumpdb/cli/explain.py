"""`pumpdb explain`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pumpdb.cli.common import (
    NO_MATCH,
    Format,
    FormatOption,
    ProfileOption,
    note,
    print_json,
    print_rows,
    print_table,
    say,
)
from pumpdb.core.clock import moment_text
from pumpdb.core.switching import runs

if TYPE_CHECKING:
    from pumpdb.api.explain import Explanation

_JUNCTIONS_SHOWN = 5
_TANK_COLUMNS = 6


def explain(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A scenario file.")],
    schedule: Annotated[
        str, typer.Argument(metavar="SCHEDULE", help='Pumps running: a digit a period, stations joined by "/".')
    ],
    profile: ProfileOption = None,
    output: FormatOption = Format.TABLE,
) -> None:
    """Run one schedule in EPANET: its verdict, cost, levels, pressures and the first limit it breaks.

    The exit status is 3 if it is infeasible. CSV has a row a period, with the verdict on standard error.

    Example: pumpdb explain scenarios/anytown-1.toml 111111111122111222000111
    """
    import pumpdb

    day: Explanation = pumpdb.explain(file, schedule, profile)
    if output is Format.JSON:
        print_json(day.to_dict())
    elif output is Format.CSV:
        print_rows(_period_rows(day), output)
        note(_verdict(day))
    else:
        _print_day(day)
    if not day.feasible:
        raise typer.Exit(NO_MATCH)


def _verdict(day: "Explanation") -> str:
    verdict = f"Infeasible. {day.broken.message}" if day.broken else "Feasible."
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
        }
        for period in day.periods
    ]


def _print_day(day: "Explanation") -> None:
    say(f'Schedule {day.schedule}, scenario "{day.scenario}", profile "{day.profile}"')
    say(_verdict(day))
    if day.cost is None:
        say("EPANET could not finish the day, so it has no cost.")
    else:
        charge = f", of which {day.demand_cost:.2f} is the demand charge" if day.demand_cost else ""
        say(f"Cost: {day.cost:.2f} {day.currency}".rstrip() + f"{charge}.")
        say(f"Energy: {day.energy_kwh:.1f} kWh, at a peak of {day.peak_kw:.1f} kW.")
    say(f"Starts: {day.max_starts} for the busiest pump, {day.total_starts} in all.")
    say()
    print_table(
        ["pump", "periods", "runs"],
        (
            [pump, states, ", ".join(map(str, runs(states, day.start_seconds, day.period_seconds))) or "off all day"]
            for pump, states in day.pumps.items()
        ),
    )
    for table in (_print_tanks, _print_junctions, _print_periods):
        table(day)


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
        print_rows(rows, Format.TABLE, columns=[key for key in rows[0] if any(row[key] is not None for row in rows)])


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
