"""Figures, limits and messages in an operator's words, and users' text made safe for Markdown."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from pumpdb.core.clock import DAY_SECONDS, clock_text, day_number
from pumpdb.query import Build, Day, Filters, Headroom, Relaxation

Horizon = Build | Day
"""A build, or the day of a plan: either has the stations, the clock, the units and the currency."""

LABELS = {
    "max_starts": "Maximum starts per pump",
    "max_total_starts": "Maximum starts in all",
    "max_pumps": "Maximum pumps",
    "max_kwh": "Maximum kWh",
    "max_peak_kw": "Maximum power",
    "min_tank_margin": "Minimum tank margin",
    "min_pressure_margin": "Minimum pressure margin",
    "without_pump": "Pumps out of service",
    "so_far": "Already run",
    "demand_charge": "Demand charge",
    "levels": "Measured levels",
}

_NO_SUPPLY = -10_000
"""EPANET gives a junction that nothing can reach a pressure of minus millions."""
_OPTION = re.compile("--(" + "|".join(name.replace("_", "-") for name in LABELS) + r")\b")
_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")
# Streamlit makes emoji, icons, arrows and links of these after the escapes are undone. An unseen joiner parts them.
_STILL_LIVE = re.compile(r":(?!\s|$|\d\d\b)|(?<!\S)[-<>~](?=[->=])|www(?=\.)|@", re.IGNORECASE)
_COMMAND = re.compile(r"`(pumpdb [a-z]+(?: --[a-z]+)?)`")


def plain(text: object) -> str:
    """Markdown that shows exactly this text, on one line."""
    parted = _STILL_LIVE.sub("\\g<0>\u2060", " ".join(str(text).split()))
    return _PUNCTUATION.sub(r"\\\g<0>", parted)


def message(text: object) -> str:
    """One of pumpdb's errors or notes as Markdown, naming the app's controls where it names options."""
    worded = _OPTION.sub(lambda match: f"“{LABELS[match[1].replace('-', '_')]}”", str(text))
    pieces = _COMMAND.split(worded)
    return " ".join(f"`{piece}`" if index % 2 else plain(piece) for index, piece in enumerate(pieces))


def money(amount: float, currency: str, *, signed: bool = False) -> str:
    """$1,234.50, or 1,234.50 EUR."""
    return _with_currency(f"{abs(amount):,.2f}", "−" if round(amount, 2) < 0 else "+" if signed else "", currency)


def price(amount: float, currency: str) -> str:
    """A price per kWh, whose fourth figure still matters."""
    digits = f"{abs(amount):,.{4 if abs(amount) < 100 else 7}g}"
    return _with_currency(digits + "0" * (digits[-2:-1] == "."), "−" if amount < 0 else "", currency)


def _with_currency(digits: str, sign: str, currency: str) -> str:
    symbol = len(currency) <= 3 and not currency[-1:].isalpha()
    return f"{sign}{currency}{digits}" if symbol else f"{sign}{digits} {currency}"


def margin(value: float, unit: str) -> str:
    """A small margin keeps its millimetres, so that it does not read as none."""
    if value < _NO_SUPPLY:
        return "no supply"
    return f"{value:z,.{3 if abs(value) < 0.1 else 2}f} {unit}" if math.isfinite(value) else "no limit"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def clock_after(day: Horizon, periods: int) -> str:
    """The clock time at the end of so many periods, with its day where the horizon meets a clock time twice."""
    seconds = day.start_clock_seconds + periods * day.period_seconds
    if day.periods * day.period_seconds > DAY_SECONDS:
        return f"{clock_text(seconds)}, day {day_number(seconds)}"
    return "24:00" if periods == day.periods and not seconds % DAY_SECONDS else clock_text(seconds)


def moment(when: datetime) -> str:
    """On the clock of the machine that serves the dashboard."""
    return f"{when.astimezone():%a %d %b %Y, %H:%M %Z}"


def more_demand(headroom: Headroom) -> str:
    return f"+{headroom.more_percent:.1f}%" + " or more" * (headroom.more_percent >= headroom.searched_percent)


def fragility(headroom: Headroom) -> str:
    """Of a fragile schedule."""
    more = headroom.more_percent <= headroom.less_percent
    percent = min(headroom.more_percent, headroom.less_percent) + 0.1
    return f"A limit breaks if demand is {percent:.1f}% {'above' if more else 'below'} the forecast."


def named(kind: str, name: str) -> str:
    """Such as "Pump 111". An id that says what it is, such as "PUMP-3878", stands alone."""
    return name if name.lower().startswith(kind.lower()) else f"{kind} {name}"


def listed(names: Sequence[str], most: int = 6, between: str = ", ") -> str:
    return between.join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def periods_run(so_far: str | None) -> int:
    return len((so_far or "").split("/")[0])


class Limit(NamedTuple):
    """One of the limits in force, and the filters without it."""

    text: str
    lifted: Filters


def limits(filters: Filters, build: Horizon) -> Iterator[Limit]:
    for name in ("max_starts", "max_total_starts", "max_peak_kw", "min_tank_margin", "min_pressure_margin", "so_far"):
        if (value := getattr(filters, name)) is not None:
            yield Limit(_limit(name, value, None, build), replace(filters, **{name: None}))  # type: ignore[arg-type]
    for name in ("max_pumps", "max_kwh"):
        windows = filters.windows(name)
        for window, most in windows.items():
            others = {other: value for other, value in windows.items() if other != window}
            yield Limit(_limit(name, most, window, build), replace(filters, **{name: others}))  # type: ignore[arg-type]
    for pump in filters.without_pump:
        left = [other for other in filters.without_pump if other != pump]
        yield Limit(f"{named('Pump', pump)} out of service", replace(filters, without_pump=left))


def _limit(name: str, value: float | str, window: str | None, build: Horizon) -> str:
    if isinstance(value, str):
        return f"Already run until {clock_after(build, periods_run(value))}"
    figure = f"{value:,.12g}"
    return {
        "max_starts": f"At most {counted(value, 'start')} per pump",
        "max_total_starts": f"At most {counted(value, 'start')} in all",
        "max_pumps": f"At most {counted(value, 'pump')} in {window}",
        "max_kwh": f"At most {figure} kWh in {window}",
        "max_peak_kw": f"At most {figure} kW",
        "min_tank_margin": f"Tank margin of at least {figure} {build.units['length']}",
        "min_pressure_margin": f"Pressure margin of at least {figure} {build.units['pressure']}",
    }[name]


def relaxation(advice: Relaxation, build: Build) -> str:
    """The limit as it would have to be."""
    if advice.name == "without_pump":
        return f"Put pump {advice.value} back in service"
    if advice.name == "so_far":
        parting = clock_after(build, periods_run(str(advice.value)))
        return f"Check the hours already run: every match parts from them by the period that begins at {parting}."
    text = _limit(advice.name, advice.value, advice.window, build)
    return f"Change to: {text[0].lower()}{text[1:]}"
