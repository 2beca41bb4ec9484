"""What a schedule decides, as a table of digits and as text."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod
from typing import Literal, NamedTuple

from pumpdb.core.errors import InputError

Counts = tuple[tuple[int, ...], ...]
"""A schedule's digits, by row of `Decisions` and then by period. The first rows are the stations' pumps running."""

ValveSetting = float | Literal["open", "closed"]

COST_DECIMALS = 4
"""Costs are rounded to this many decimals before they are ranked, so that ties fall alike everywhere."""

MAX_STATION_PUMPS = 9
"""A schedule has one digit a period."""

LETTERS = ".abcdefghijklmno"
"""How the digits of a row of speeds or settings are spelt: "a" is the first in the scenario's list, "." is off."""

MAX_OPTIONS = len(LETTERS) - 1


@dataclass(frozen=True)
class Station:
    """Interchangeable pumps, by their ids in the model. No `speeds` means the model's."""

    name: str
    pumps: tuple[str, ...]
    speeds: tuple[float, ...] = ()
    min_run_seconds: int = 0
    min_rest_seconds: int = 0


@dataclass(frozen=True)
class Valve:
    """A valve or pipe that the schedule sets in each period. A number is in the valve's own units."""

    link: str
    settings: tuple[ValveSetting, ...]
    max_changes: int | None = None


class Row(NamedTuple):
    """One part of a schedule. `owner` indexes the stations or the valves, and digits run from `least` to `most`.

    A digit of a "pumps" row is the pumps running. Any other counts from 1 in the list of speeds or settings, and a
    speed's is 0 just when its station is off.
    """

    kind: Literal["pumps", "speed", "valve"]
    owner: int
    name: str
    least: int
    most: int

    @property
    def alphabet(self) -> str:
        return "0123456789" if self.kind == "pumps" else LETTERS


@dataclass(frozen=True)
class Decisions:
    """The rows of a schedule: each station's pumps, then each choice of speeds, then each valve.

    As text, rows are joined by slashes: `1220/bcc./aabb`. Text and digits sort alike.
    """

    stations: tuple[Station, ...]
    valves: tuple[Valve, ...]
    periods: int
    period_seconds: int
    cyclic: bool

    @cached_property
    def rows(self) -> tuple[Row, ...]:
        stations = list(enumerate(self.stations))
        return (
            *(Row("pumps", at, one.name, 0, len(one.pumps)) for at, one in stations),
            *(Row("speed", at, one.name, 0, len(one.speeds)) for at, one in stations if len(one.speeds) > 1),
            *(Row("valve", at, one.link, 1, len(one.settings)) for at, one in enumerate(self.valves)),
        )

    @cached_property
    def speed_rows(self) -> dict[int, int]:
        """The row of speeds of each station that has one."""
        return {row.owner: at for at, row in enumerate(self.rows) if row.kind == "speed"}

    @property
    def valve_rows(self) -> range:
        return range(len(self.rows) - len(self.valves), len(self.rows))

    @cached_property
    def options(self) -> tuple[tuple[dict[int, int], ...], ...]:
        """For each station and then each valve, the ways in which it can stand in a period, as digits by row."""
        found = []
        for at, station in enumerate(self.stations):
            running = range(1, len(station.pumps) + 1)
            if (row := self.speed_rows.get(at)) is None:
                found.append(tuple({at: count} for count in (0, *running)))
            else:
                pairs = [(0, 0), *product(running, range(1, len(station.speeds) + 1))]
                found.append(tuple({at: count, row: speed} for count, speed in pairs))
        found += [tuple({at: digit + 1} for digit in range(self.rows[at].most)) for at in self.valve_rows]
        return tuple(found)

    @property
    def choice_count(self) -> int:
        return prod(map(len, self.options))

    def choices(self) -> Iterator[tuple[int, ...]]:
        """Every way of filling one period: a digit for each row."""
        for chosen in product(*self.options):
            digits = {row: digit for option in chosen for row, digit in option.items()}
            yield tuple(digits[row] for row in range(len(digits)))

    def periods_in(self, seconds: int) -> int:
        """The whole periods that a run or a rest of this length takes."""
        return -(-seconds // self.period_seconds)

    def text(self, table: Sequence[Sequence[int]]) -> str:
        """A schedule, or its first periods, as it is typed."""
        parts = zip(self.rows, table, strict=True)
        return "/".join("".join(row.alphabet[digit] for digit in digits) for row, digits in parts)

    def parse(self, text: str, *, partial: bool = False) -> Counts:
        """Read a schedule, or with `partial` its first periods."""
        parts = text.strip().lower().split("/")
        if len(parts) != len(self.rows):
            raise InputError(f'Schedule "{text}" has {len(parts)} part(s), but {self._parts_wanted()}')
        wanted = min(len(parts[0]), self.periods) if partial else self.periods
        for part, row in zip(parts, self.rows, strict=True):
            for period, sign in enumerate(part):
                allowed, advice = self._allowed(row, parts[row.owner][period : period + 1])
                if sign not in allowed:
                    raise InputError(
                        f'Schedule "{text}" has "{sign}" in period {period + 1} of {_title(row)}. {advice}'
                    )
            if len(part) != wanted:
                raise InputError(
                    f'Schedule "{text}" has {len(part)} periods for {_title(row)}. '
                    f"Give {wanted}, one {'digit' if row.kind == 'pumps' else 'letter'} a period."
                )
        return tuple(tuple(map(row.alphabet.index, part)) for part, row in zip(parts, self.rows, strict=True))

    def speeds(self, table: Sequence[Sequence[int]]) -> dict[str, tuple[float, ...]]:
        """The speed in each period of each station that has a choice of them, and 0 while it is off."""
        return {
            self.stations[station].name: tuple((0.0, *self.stations[station].speeds)[digit] for digit in table[row])
            for station, row in self.speed_rows.items()
        }

    def settings(self, table: Sequence[Sequence[int]]) -> dict[str, tuple[ValveSetting, ...]]:
        """Each valve's setting in each period."""
        pairs = zip(self.valves, self.valve_rows, strict=True)
        return {valve.link: tuple(valve.settings[digit - 1] for digit in table[row]) for valve, row in pairs}

    def _parts_wanted(self) -> str:
        if len(self.rows) > len(self.stations):
            return f'it needs {len(self.rows)}, joined by "/": {", ".join(map(_title, self.rows))}.'
        names = ", ".join(station.name for station in self.stations)
        return f'there are {len(self.rows)} station(s): {names}. Give one string of digits a station, joined by "/".'

    def _allowed(self, row: Row, running: str) -> tuple[str, str]:
        if row.kind == "pumps":
            return row.alphabet[: row.most + 1], f"Give the number of pumps running, from 0 to {row.most}."
        if row.kind == "speed" and running in ("0", ""):
            return LETTERS[0], f'Give "{LETTERS[0]}" while the station is off.'
        values = self.stations[row.owner].speeds if row.kind == "speed" else self.valves[row.owner].settings
        key = ", ".join(f"{letter} for {setting_text(x)}" for letter, x in zip(LETTERS[1:], values, strict=False))
        return LETTERS[1 : row.most + 1], f"Give {key}."


def _title(row: Row) -> str:
    return {"pumps": 'station "{}"', "speed": 'the speeds of "{}"', "valve": 'valve "{}"'}[row.kind].format(row.name)


def setting_text(setting: ValveSetting) -> str:
    """A speed or a valve's setting, as a scenario gives it."""
    return setting if isinstance(setting, str) else f"{setting:.10g}"


def costs_agree(cost: float, other: float) -> bool:
    """Whether two solvers' costs for a schedule are the same, to 1e-5 or a hundredth of the currency."""
    return abs(cost - other) <= max(0.01, 1e-5 * abs(cost))
