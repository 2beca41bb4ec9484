"""A build's result in words."""

from pumpdb.core.reasons import infeasible_in_words
from pumpdb.store.format.manifest import Manifest


def why_empty(manifest: Manifest) -> str:
    """Why a build has no rows."""
    if manifest.pool:
        return (
            f'A feasible schedule for profile "{manifest.profile}" of "{manifest.scenario}" was not found in the time '
            f"({manifest.pool.seconds:,.0f} s), though one may exist. {manifest.pool.nearest}".rstrip()
            + " Raise [search] minutes, or ease the limits."
        )
    opening = f'Profile "{manifest.profile}" of "{manifest.scenario}" has no feasible schedule'
    if manifest.ceiling is not None:
        return (
            f"{opening} up to its cost ceiling of {manifest.ceiling:.2f}: EPANET rejected those that the search found. "
            "Dearer ones may be feasible: raise [store] within_percent."
        )
    for stats in (manifest.dead_end, manifest.search_stats):
        if not all(counts["ok"] for counts in stats):
            words = infeasible_in_words(stats, manifest.day.start_clock_seconds, manifest.day.period_seconds)
            return " ".join([f"{opening}: {words}", *manifest.dead_end_notes])
    return f"{opening}: EPANET rejected all {manifest.verification.rejected:,} that the search found."
