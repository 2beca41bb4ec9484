"""What the commands share: options, notes on standard error, and results as a table, JSON or CSV.

Nothing here passes through markup or is cut to the terminal's width, so names stay text and schedules stay whole.
"""

import re
import sys
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from enum import StrEnum
from itertools import zip_longest
from pathlib import Path
from typing import Annotated, Any

import typer

from pumpdb.core.records import cell_text, csv_text, json_text
from pumpdb.core.schedule import setting_text
from pumpdb.core.switching import runs, stretches

NO_MATCH = 3
"""The exit status when nothing matches or a schedule is infeasible: `raise typer.Exit(NO_MATCH)`."""

DEFAULT_WAREHOUSE = Path("warehouse")


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


WarehouseOption = Annotated[
    Path, typer.Option("--warehouse", envvar="PUMPDB_WAREHOUSE", metavar="DIR", help="The warehouse's folder.")
]
FormatOption = Annotated[Format, typer.Option("--format", case_sensitive=False, help="How to print the result.")]
ProfileOption = Annotated[
    str | None, typer.Option("--profile", metavar="P", help="The demand profile. Default: the scenario's first.")
]
TopOption = Annotated[int, typer.Option("--top", min=1, metavar="N", help="How many schedules to show.")]

_LONGEST_IN_TABLE = 80
"""Longer schedules go below the table, whose figures they would push off the screen."""
_MANY_PUMPS = 12

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Spell out control characters, with which a name could otherwise drive the terminal. Line ends stay."""
    return _CONTROLS.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def say(text: str = "") -> None:
    """Print a line of the result on standard output."""
    print(printable(text))


def note(text: str) -> None:
    """Print progress, a warning or an error on standard error."""
    print(printable(text), file=sys.stderr, flush=True)


def print_json(value: Any) -> None:
    """Print any nesting of mappings, lists and plain values as strict JSON."""
    print(json_text(value))


def print_rows(
    rows: Sequence[Mapping[str, Any]],
    output: Format,
    *,
    columns: Sequence[str] | None = None,
    headings: Mapping[str, str] | None = None,
    decimals: Mapping[str, int] | None = None,
) -> None:
    """Print records. `columns` chooses those of the table and the CSV; JSON always has every key.

    `headings` (say, with units) and `decimals` (default 2) apply to the table alone.
    """
    if output is Format.JSON:
        print_json(rows)
        return
    columns = list(dict.fromkeys(key for row in rows for key in row)) if columns is None else columns
    if not columns:
        return
    if output is Format.CSV:
        _print_utf8(csv_text(columns, ([row.get(column) for column in columns] for row in rows)))
        return
    places = {column: (decimals or {}).get(column, 2) for column in columns}
    print_table(
        [(headings or {}).get(column, column) for column in columns],
        ([_fixed(row.get(column), places[column]) for column in columns] for row in rows),
    )


def _fixed(value: Any, places: int) -> Any:
    return Decimal(f"{value:z.{places}f}") if isinstance(value, float) else value


def _print_utf8(text: str) -> None:
    """A redirected CSV is a file for other programs, so the console's code page must not cost it characters."""
    if sys.stdout.isatty() or not hasattr(sys.stdout, "buffer"):
        sys.stdout.write(printable(text))
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode("utf-8", "backslashreplace"))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print aligned columns, numbers to the right. A heading may have several lines."""
    lines = list(zip_longest(*(heading.split("\n") for heading in headings), fillvalue=""))
    values = [*lines, *rows]
    cells = [[printable(cell_text(value)).replace("\n", "\\n") for value in row] for row in values]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    numeric = [any(map(_is_number, column)) for column in zip(*values, strict=True)]
    cells.insert(len(lines), ["-" * width for width in widths])
    for row in cells:
        pads = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        line = (pad + cell if right else cell + pad for cell, pad, right in zip(row, pads, numeric, strict=True))
        print("  ".join(line).rstrip())


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 0 if unicodedata.combining(c) else 1 for c in text)


def print_schedules(
    rows: Sequence[Mapping[str, Any]],
    output: Format,
    *,
    currency: str = "",
    start_seconds: int = 0,
    period_seconds: int = 3600,
    level_unit: str = "",
    pressure_unit: str = "",
    timeline: bool = True,
) -> None:
    """Print ranked schedules, and with `timeline` under a table the first one's pumps by clock time.

    Each row has at least `schedule`, `cost`, `energy_kwh`, `max_starts` and `pumps` (as `assign` gives them), and
    may have `Costed.further_columns`. `start_seconds` is the clock time at which the horizon begins.
    """
    if output is Format.JSON:
        print_json(rows)
        return
    flat = [_flat(row) for row in rows]
    if output is Format.CSV:
        print_rows(flat, output, columns=None if rows else ["schedule", "cost", "energy_kwh", "max_starts"])
        return
    if not rows:
        return

    def unit(heading: str, name: str) -> str:
        return f"{heading}\n({name})" if name else heading

    headings = {
        "rank": "#",
        "schedule": "schedule",
        "cost": unit("cost", currency),
        **{f"cost_{profile}": unit(profile, currency) for profile in rows[0].get("costs", ())},
        "over_best": unit("over best", currency),
        "saving": unit("saving", currency),
        "saving_percent": unit("saving", "%"),
        "demand_headroom_percent": unit("headroom", "% demand"),
        "fragile": "fragile",
        "energy_kwh": unit("energy", "kWh"),
        "peak_kw": unit("peak", "kW"),
        "max_starts": "max\nstarts",
        "total_starts": "total\nstarts",
        "tank_margin": f"tank\nmargin {level_unit and f'({level_unit})'}".strip(),
        "pressure_margin": f"pressure\nmargin {pressure_unit and f'({pressure_unit})'}".strip(),
    }
    ranked = [
        {**row, "rank": rank, "fragile": {True: "yes", False: "no", None: None}[row.get("fragile")]}
        for rank, row in enumerate(flat, start=1)
    ]
    columns = [column for column in headings if any(row.get(column) is not None for row in ranked)]
    if long := len(rows[0]["schedule"]) > _LONGEST_IN_TABLE:
        columns.remove("schedule")
    decimals = dict.fromkeys(("energy_kwh", "peak_kw", "saving_percent", "demand_headroom_percent"), 1)
    decimals |= {"tank_margin": 3, "pressure_margin": 3}
    print_rows(ranked, output, columns=columns, headings=headings, decimals=decimals)
    if timeline:
        _print_pumps(rows[0]["pumps"], start_seconds, period_seconds)
        _print_settings(rows[0], start_seconds, period_seconds)
    for row in ranked if long else ():
        say(f"\nSchedule #{row['rank']}:\n{row['schedule']}")


def _print_pumps(pumps: Mapping[str, str], start_seconds: int, period_seconds: int) -> None:
    """Of many pumps, those that never switch share a line."""
    steady = {
        f"{state} all day": [pump for pump, states in pumps.items() if other not in states]
        for state, other in ((("On", "0"), ("Off", "1")) if len(pumps) > _MANY_PUMPS else ())
    }
    say()
    print_table(
        ["pump", "periods of #1", "runs"],
        (
            [pump, states, ", ".join(map(str, runs(states, start_seconds, period_seconds))) or "off all day"]
            for pump, states in pumps.items()
            if not steady or len(set(states)) > 1
        ),
    )
    for state, names in steady.items():
        if names:
            say(textwrap.fill(f"{state}: {', '.join(names)}", 110, subsequent_indent="  ", break_on_hyphens=False))


def _print_settings(row: Mapping[str, Any], start_seconds: int, period_seconds: int) -> None:
    for key, headings in (("speeds", ["station", "speeds of #1"]), ("valves", ["valve", "settings of #1"])):
        lines = []
        for name, values in row.get(key, {}).items():
            held = stretches(values, start_seconds, period_seconds)
            told = [f"{run} {setting_text(value)}" for value, run in held if value or key == "valves"]
            lines.append([name, ", ".join(told) or "off all day"])
        if lines:
            say()
            print_table(headings, lines)


def _flat(row: Mapping[str, Any]) -> dict[str, Any]:
    """Give each profile's cost, each pump, each station's speeds and each valve a column of its own."""
    flat = {key: value for key, value in row.items() if key not in ("costs", "pumps", "speeds", "valves")}
    flat |= {f"cost_{profile}": cost for profile, cost in row.get("costs", {}).items()}
    flat |= {f"pump_{pump}": states for pump, states in row["pumps"].items()}
    for kind in ("speed", "valve"):
        flat |= {f"{kind}_{name}": " ".join(map(setting_text, day)) for name, day in row.get(f"{kind}s", {}).items()}
    return flat
