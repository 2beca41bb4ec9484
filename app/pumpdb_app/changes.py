"""How one schedule differs from another, in words."""

from collections.abc import Iterator

from pumpdb.core.switching import stretches
from pumpdb_app.timeline.pumps import name_of, value_of
from pumpdb_app.words import Horizon


def differences(day: Horizon, schedule: str, before: str, first: int = 0) -> list[str]:
    """From period `first` on, in order of time."""
    return [text for _, text in sorted(_differences(day, schedule, before, first), key=lambda pair: pair[0])]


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
                yield run.start_seconds, f"{run} · {name_of(day, at)}: {now}, not {then}"
