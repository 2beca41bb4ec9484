"""A build's result in words."""

from collections import Counter
from collections.abc import Mapping

from pumpdb.clock import clock_text
from pumpdb.reasons import Reason
from pumpdb.store.manifest import Manifest


def why_empty(manifest: Manifest) -> str:
    """In which period, and on which limits, the search of a profile with no feasible schedule died."""
    opening = f'Profile "{manifest.profile}" of "{manifest.scenario}" has no feasible schedule'
    stats, day = manifest.dead_end or manifest.search_stats, manifest.day
    period = next((period for period, counts in enumerate(stats) if not counts["ok"]), None)
    if period is None:
        return f"{opening}: EPANET rejected all {stats[-1]['ok']:,} that the search found."
    clock = f"{clock_text(day.clock_seconds(period))}-{clock_text(day.clock_seconds(period + 1))}"
    earlier = sum(map(Counter, stats[:period]), Counter())
    before = f" Pruned in earlier periods: {_reasons(earlier)}." if _reasons(earlier) else ""
    return (
        f"{opening}: the search died in period {period + 1} of {day.periods} ({clock}), where the last partial "
        f"schedules were pruned: {_reasons(stats[period])}.{before} Relax those limits, or run `pumpdb explain` on a "
        "schedule that you expected to pass."
    )


def _reasons(counts: Mapping[str, int]) -> str:
    pruned = sorted(((count, name) for name, count in counts.items() if name != "ok" and count), reverse=True)
    total = sum(count for count, _ in pruned)
    return "; ".join(f"{max(count / total, 0.01):.0%} because {meaning(name)} ({name})" for count, name in pruned)


def meaning(reason: str) -> str:
    """A stored reason in an operator's words. One that a later release added keeps its name."""
    known = Reason.__members__.get(reason.upper())
    return reason if known is None else known.meaning
