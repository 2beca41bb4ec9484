"""How one schedule differs from another, in words."""

from collections.abc import Iterator, Mapping

from pumpdb.core.ranking import Costed
from pumpdb.core.switching import stretches
from pumpdb.query import DayPlan
from pumpdb_app.timeline.pumps import name_of, value_of
from pumpdb_app.words import Horizon


def differences(day: Horizon, new: Costed, old: Costed | DayPlan, first: int = 0) -> list[str]:
    """From period `first` on, in order of time."""
    found = [*_differences(day, new.schedule, old.schedule, first), *_swaps(day, new.pumps, old.pumps, first)]
    return [text for _, text in sorted(found, key=lambda pair: pair[0])]


def _swaps(day: Horizon, new: Mapping[str, str], old: Mapping[str, str], first: int) -> Iterator[tuple[int, str]]:
    """Where one pump of a station runs in another's place."""
    begins = day.start_clock_seconds + first * day.period_seconds
    for station in day.stations:
        pairs = [
            [[pump for pump in station.pumps if new[pump][at] + old[pump][at] == states] for states in ("10", "01")]
            for at in range(first, day.periods)
        ]
        for (come, gone), run in stretches(pairs, begins, day.period_seconds):
            if come and gone:
                yield run.start_seconds, f"{run} · Run {', '.join(come)} in place of {', '.join(gone)}"


def _differences(day: Horizon, schedule: str, before: str, first: int) -> Iterator[tuple[int, str]]:
    decisions, begins = day.decisions, day.start_clock_seconds + first * day.period_seconds
    rows = zip(decisions.rows, decisions.parse(schedule), decisions.parse(before), strict=True)
    for at, (row, ours, theirs) in enumerate(rows):
        for (new, old), run in stretches(list(zip(ours, theirs, strict=True))[first:], begins, day.period_seconds):
            # A speed that comes or goes with its pumps is no change of its own.
            if new != old and (row.kind != "speed" or (new and old)):
                now, then = value_of(day, at, new), value_of(day, at, old)
                if row.kind == "pumps":
                    now, then = (("off", "on")[new], ("off", "on")[old]) if row.most == 1 else (f"{now} on", then)
                yield run.start_seconds, f"{run} · {name_of(day, at)}: {now} instead of {then}"
