"""Which pump runs when, with speeds and valves. A large network is grouped by station, and most of it folded away."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape

from pumpdb.core.assignment import rises
from pumpdb.core.schedule import Counts, Station, setting_text
from pumpdb.query import Filters
from pumpdb_app import words
from pumpdb_app.timeline import axis, bars, folded, frame, price_row, row, share
from pumpdb_app.words import Horizon

MOST_UNGROUPED = 8
_LEADING = 4


@dataclass(frozen=True, kw_only=True)
class PumpTimeline:
    """A `schedule` with its `pumps`; with none, only the hours already run. Those are buttons if `editable`.

    `other` is the name and the text of a second schedule, which is drawn wherever it differs.
    """

    day: Horizon
    prices: Sequence[float]
    filters: Filters
    schedule: str | None = None
    pumps: Mapping[str, str] | None = None
    other: tuple[str, str] | None = None
    editable: bool = False

    def html(self) -> str:
        day, stations = self.day, range(len(self.day.stations))
        valves = [line for at in day.decisions.valve_rows for line in self._decided(at)]
        if not self._grouped:
            rows = [*map(self._station, stations), *valves]
        else:
            ranked = sorted(stations, key=lambda at: self._attention(at)[0], reverse=True)
            leading = max(_LEADING, sum(self._attention(at)[0] > (3,) for at in stations))
            rest = sorted(ranked[leading:])
            more = words.counted(len(rest), "more station")
            more += f", with {words.counted(sum(len(day.stations[at].pumps) for at in rest), 'pump')}"
            if changing := sum(self._attention(at)[0] == (3,) for at in rest):
                more += f"; there are changes at {changing}"
            if len(valves) > _LEADING:
                valves = [folded("valves", words.counted(len(day.valves), "valve"), valves)]
            others = folded("stations", more, [*map(self._station, rest)])
            rows = [self._total(), *map(self._station, ranked[:leading]), others, *valves]
        return frame(day, self.prices, self._done, [axis(day), price_row(day, self.prices), *rows])

    @cached_property
    def _done(self) -> int:
        return words.periods_run(self.filters.so_far)

    @cached_property
    def _table(self) -> Counts:
        return self.day.decisions.parse(self.schedule or self.filters.so_far or "", partial=True)

    @cached_property
    def _other_table(self) -> Counts:
        return self.day.decisions.parse(self.other[1]) if self.other else self._table

    @property
    def _grouped(self) -> bool:
        return sum(len(station.pumps) for station in self.day.stations) > MOST_UNGROUPED

    def _differs(self, at: int) -> bool:
        return self._table[at][self._done :] != self._other_table[at][self._done :]

    def _attention(self, at: int) -> tuple[tuple[int, ...], str]:
        """How much a station needs a look, and why."""
        station, counts = self.day.stations[at], self._table[at]
        if out := [pump for pump in station.pumps if pump in self.filters.without_pump]:
            return (4,), "out of service" if len(station.pumps) == 1 else f"{words.counted(len(out), 'pump')} out"
        if self._differs(at) or self._differs(self.day.decisions.speed_rows.get(at, at)):
            return (3,), "changes"
        if not self.pumps:
            return (0,), ""
        most = self.day.limits.max_starts if self.filters.max_starts is None else self.filters.max_starts
        days = [self.pumps[pump] for pump in station.pumps]
        starts = max((rises(list(map(int, states)), self.day.limits.cyclic) for states in days), default=0)
        dearest = max(self.prices) if max(self.prices) > min(self.prices) else None
        dear = sum(count for count, price in zip(counts, self.prices, strict=False) if price == dearest)
        if starts and starts >= most:
            return (1, dear), "at its limit of starts"
        return (0, dear, starts), "runs in the dearest hours" if dear else words.counted(starts, "start")

    def _total(self) -> str:
        running = [sum(counts) for counts in zip(*self._table[: len(self.day.stations)], strict=True)]
        pumps = words.counted(sum(len(station.pumps) for station in self.day.stations), "pump")
        each = bars(self.day, list(enumerate(running)), lambda pair: ("plain", str(pair[1])))
        return row(f"Running, of {pumps}", each)

    def _station(self, at: int) -> str:
        station, speeds = self.day.stations[at], self.day.decisions.speed_rows.get(at)
        rank, why = self._attention(at)
        marks = (
            {"alert" if rank >= (2,) else "note": why}
            if self._grouped or (len(station.pumps) == 1 and rank > (3,))
            else {}
        )
        counts, *compared = self._decided(at, **marks)
        below = "".join([*compared, *(() if speeds is None else self._decided(speeds))])
        if len(station.pumps) == 1 or not self.pumps:
            return counts + below
        pumps = "".join(self._pump(pump, self.pumps[pump]) for pump in station.pumps)
        if self._grouped:
            return f'<details class="station" data-key="{at}"><summary>{counts}</summary>{pumps}</details>{below}'
        return counts + below + pumps if self._done or self.other else pumps + below

    def _pump(self, pump: str, states: str) -> str:
        """In the hours already run it is known how many pumps ran, but not which."""
        track = bars(self.day, states, lambda state: ("", "") if state == "1" else None, self._done)
        out = pump in self.filters.without_pump
        idle = "off throughout" if not (out or track or self._done) else ""
        return row(words.named("Pump", pump), track, note=idle, alert="out of service" * out, kind="pump")

    def _decided(self, at: int, **marks: str) -> list[str]:
        """One row of the schedule, and below it the other schedule's where that differs."""
        day, digits, first = self.day, self._table[at], self._done if self.editable else 0
        track = [self._button(at, period) for period in range(first)]
        track += bars(day, digits, lambda digit: self._look(at, digit), first)
        rows = [row(name_of(day, at), track, **marks)]
        if self.other and self._differs(at):

            def dashed(digit: int) -> tuple[str, str] | None:
                return (look := self._look(at, digit)) and ("other", look[1])

            rows.append(row(f"↳ {self.other[0]}", bars(day, self._other_table[at], dashed, self._done)))
        return rows

    def _look(self, at: int, digit: int) -> tuple[str, str] | None:
        part, text = self.day.decisions.rows[at], value_of(self.day, at, digit)
        if not digit:
            return None
        if part.kind == "pumps":
            return ("", "") if part.most == 1 else ("step", f"{digit} on")
        return "hollow" if text == "closed" else "setting step", text

    def _button(self, at: int, period: int) -> str:
        day, part, digit = self.day, self.day.decisions.rows[at], self._table[at][period]
        if part.kind == "speed" and not digit:
            return ""
        following = digit + 1 if digit < part.most else int(part.kind != "pumps")
        text = value_of(day, at, digit)
        label = escape(f"{name_of(day, at)} at {words.clock_after(day, period)}: {text}")
        return (
            f'<button class="{"on" * (text not in ("0", "closed"))}" data-cell="{at}-{period}" data-next="{following}" '
            f'style="left: {share(day, period)}; width: {share(day, 1)}" aria-label="{label}" title="{label}">'
            f"{escape(text)}</button>"
        )


def name_of(day: Horizon, at: int) -> str:
    """Of a row of the schedule."""
    part = day.decisions.rows[at]
    if part.kind == "valve":
        return words.named("Valve", part.name)
    name = _station_name(day.stations[part.owner])
    return name if part.kind == "pumps" else f"{name}: speed"


def _station_name(station: Station) -> str:
    return words.named("Pump", station.pumps[0]) if len(station.pumps) == 1 else words.named("Station", station.name)


def value_of(day: Horizon, at: int, digit: int) -> str:
    """What a digit of a row stands for: the pumps running, a speed or a valve's setting."""
    part = day.decisions.rows[at]
    if part.kind == "pumps" or not digit:
        return str(digit)
    values = day.stations[part.owner].speeds if part.kind == "speed" else day.valves[part.owner].settings
    return setting_text(values[digit - 1])
