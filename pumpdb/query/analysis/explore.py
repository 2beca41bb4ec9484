"""The shape of a whole build. DuckDB aggregates; no rows are loaded."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from pumpdb.core.clock import clock_text
from pumpdb.core.filters import Filters
from pumpdb.core.fleet import Fleet
from pumpdb.core.reasons import meaning
from pumpdb.query.analysis.forecast import mean_multiplier
from pumpdb.query.analysis.tradeoff import COUNTED, require_summary
from pumpdb.query.lookup import caveats
from pumpdb.query.lookup.conditions import measures
from pumpdb.query.lookup.pricing import Pricing
from pumpdb.query.lookup.question import Question
from pumpdb.query.lookup.reader import Reader
from pumpdb.query.table import Table
from pumpdb.store.format.columns import COST, KEY_DIGITS, NO_LIMIT, PEAK
from pumpdb.store.format.manifest import Manifest


def _table(columns: str, rows: Iterable[Sequence[Any]], *cut_short: Manifest) -> Table:
    notes = tuple(caveats.on_coverage(cut_short, proven=False))
    return Table(columns=tuple(columns.split()), rows=tuple(map(tuple, rows)), notes=notes)


def _bins(manifest: Manifest, column: str, bins: int) -> tuple[int, int]:
    """Where the first bin of a stored column begins, and the width that takes in all its values."""
    least = min(part.ranges[column][0] for part in manifest.parts)
    return least, (max(part.ranges[column][1] for part in manifest.parts) - least) // bins + 1


def cost_distribution(reader: Reader, manifest: Manifest, bins: int) -> Table:
    rows = []
    if manifest.parts:
        least, width = _bins(manifest, COST, bins)
        bin_sql = f"({COST} - {least}) // {reader.bind(width)}"
        counts = dict(
            reader.rows(f"SELECT {bin_sql}, count(*) FROM {reader.parts(manifest, manifest.parts)} GROUP BY 1")
        )
        edges = [(least + edge * width) / manifest.scales.cost for edge in range(max(counts) + 2)]
        rows = [(edges[number], edges[number + 1], counts.get(number, 0)) for number in range(max(counts) + 1)]
    return _table("cost_from cost_to schedules", rows, manifest)


def cost_against(reader: Reader, manifest: Manifest, against: str, bins: int) -> Table:
    require_summary(against)
    measure, money = measures(manifest, Fleet(manifest.day.decisions, (), None))[against], manifest.scales.cost
    rows = []
    if manifest.parts:
        value = measure.sql if against in COUNTED else PEAK if against == "peak_kw" else against
        least, width = (0, 1) if against in COUNTED else _bins(manifest, value, bins)
        for number, count, *costs in reader.rows(
            f"SELECT (({value})::BIGINT - {least}) // {reader.bind(width)}, count(*), "
            f"min({COST}), avg({COST}), max({COST}) FROM {reader.parts(manifest, manifest.parts)} "
            f"WHERE {value} < {NO_LIMIT} GROUP BY 1 ORDER BY 1"
        ):
            edges = [(least + edge * width) / abs(measure.scale) for edge in (number, number + 1)]
            rows.append((*([number] * 2 if against in COUNTED else edges), count, *(cost / money for cost in costs)))
    return _table("value_from value_to schedules min_cost mean_cost max_cost", rows, manifest)


def pump_usage(reader: Reader, manifest: Manifest, within_percent: float) -> Table:
    day, rows, cut_short = manifest.day, [], [manifest]
    if manifest.parts:
        least = min(part.costs[0] for part in manifest.parts)
        most = math.floor(least + abs(least) * within_percent / 100)
        if not manifest.pool and manifest.within_percent is not None and within_percent <= manifest.within_percent:
            cut_short = []
        source = reader.parts(manifest, [part for part in manifest.parts if part.costs[0] <= most])
        keys = day.columns.pump_keys
        aligned = ", ".join(f"{key.name} << {4 * (KEY_DIGITS - key.digits)}" for key in keys)
        counts = [f"((digits >> {4 * place}) & 15)" for place in reversed(range(KEY_DIGITS))]
        sums = ", ".join(f"sum(n * {c}), sum(n * least({c}, 1)), min({c}), max({c})" for c in counts)
        # Half days repeat so much that counting each once, then taking it apart, is several times quicker.
        by_key = reader.rows(
            f"SELECT sum(n), {sums} FROM (SELECT number, digits, count(*) AS n FROM ("
            f"SELECT unnest({list(range(len(keys)))}) AS number, unnest([{aligned}]) AS digits FROM {source} "
            f"WHERE {COST} <= {reader.bind(most)}) GROUP BY ALL) GROUP BY number ORDER BY number"
        )
        for key, (total, *found) in zip(keys, by_key, strict=True):
            for index, period in enumerate(range(key.first_period, key.first_period + key.digits)):
                pumps, running, fewest, busiest = found[4 * index : 4 * index + 4]
                when = day.stations[key.row].name, period + 1, clock_text(day.clock_seconds(period))
                rows.append((*when, running / total, pumps / total, fewest, busiest, total))
    return _table("station period clock running_share mean_pumps min_pumps max_pumps schedules", rows, *cut_short)


def compare_profiles(reader: Reader, manifests: Sequence[Manifest]) -> Table:
    rows = []
    for manifest in manifests:
        question = Question(reader, [manifest], Filters(), Pricing(), "worst")
        found: Sequence[Any] = [None] * 6
        if hits := question.selection.cheapest(1):
            best = question.ranked(hits, hits[0].cost)[0]
            dearest = max(part.costs[1] for part in manifest.parts) / manifest.scales.cost
            found = best.cost, dearest, best.schedule, best.energy_kwh, best.peak_kw, best.max_starts
        rows.append((manifest.profile, mean_multiplier(manifest.day), manifest.rows, *found, manifest.ceiling))
    columns = "profile mean_demand schedules best_cost dearest_cost schedule energy_kwh peak_kw max_starts ceiling"
    return _table(columns, rows, *manifests)


def funnel(manifest: Manifest) -> Table:
    rows = (
        (period + 1, clock_text(manifest.day.clock_seconds(period)), reason, meaning(reason), count)
        for period, counts in enumerate(manifest.search_stats)
        for reason, count in {"ok": 0, **counts}.items()
        if count or reason == "ok"
    )
    return _table("period clock reason meaning schedules", rows, *[manifest] * bool(manifest.pool))
