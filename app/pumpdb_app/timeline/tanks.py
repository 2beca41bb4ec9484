"""Each tank's level through the day, in its band and between its limits. Those that need a look come first."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pumpdb.query import NEAR_LEVEL, DayPlan, LevelBand
from pumpdb_app import words
from pumpdb_app.timeline import folded, frame, row, share
from pumpdb_app.words import Horizon

if TYPE_CHECKING:
    from pumpdb.api.explain import Explanation

_MOST_UNFOLDED, _LEADING = 5, 3


@dataclass(frozen=True, kw_only=True)
class _Tank:
    """`path` pairs a time, in periods, with a level. Lower `rank`s come first."""

    band: LevelBand
    path: Sequence[tuple[float, float]]
    limits: tuple[float, ...] = ()
    reading: float | None = None
    note: str = ""
    alert: str = ""
    rank: float = 0


def simulated(day: Horizon, prices: Sequence[float], run: "Explanation", periods_run: int) -> str:
    """The levels of one EPANET run. Those from before a measurement are left out, since they were not so."""
    unit, tanks = run.level_unit, []
    for tank, band in zip(run.tanks, run.bands, strict=True):
        path = [
            (seconds / run.period_seconds, level) for seconds, level in zip(run.level_seconds, tank.levels, strict=True)
        ]
        near = margin_warning(tank.margin, unit)
        tanks.append(
            _Tank(
                band=band,
                path=[point for point in path if point[0] >= run.periods_run],
                limits=(tank.min_level, tank.max_level),
                note=f"limits {tank.min_level:,.4g} to {tank.max_level:,.4g} {unit}",
                alert=f"▲ {near.lower()}" if near else "",
                rank=tank.margin,
            )
        )
    key = "Each tank's expected level. Dashed: its limits. Shaded: the band outside which to re-plan."
    return _drawn(day, prices, periods_run, run.periods_run, tanks, key)


def margin_warning(margin: float, unit: str) -> str | None:
    if round(margin, 3) < 0:
        return "Beyond a limit"
    return (
        "Touches a limit" if margin < NEAR_LEVEL[unit] / 30 else "Near a limit" if margin < NEAR_LEVEL[unit] else None
    )


def planned(plan: DayPlan, periods_run: int, readings: Mapping[str, float]) -> str:
    """A plan's bands, and against them any levels measured after so many periods."""
    unit, first, tanks = plan.day.units["length"], first_period(plan), []
    for band in plan.bands:
        path = [(float(done), level) for done, level in enumerate(band.expected, start=1) if done >= first]
        reading, now = readings.get(band.tank), band_at(band, periods_run)
        levels = [level for _, level in path] or [math.nan]
        note, alert = f"{min(levels):,.2f} to {max(levels):,.2f} {unit}", ""
        rank = min((high - low for low, high in zip(band.low, band.high, strict=True)), default=0)
        if now:
            note = f"band {now[1]:,.2f} to {now[2]:,.2f} {unit}"
        if now and reading is not None:
            off = outside(band, periods_run, reading)
            alert = (
                f"{'▲' if off > 0 else '▼'} {words.margin(abs(off), unit)} {'above' if off > 0 else 'below'} its band"
            )
            alert, rank = (alert, -abs(off)) if off else ("✓ inside its band", 0)
        tanks.append(_Tank(band=band, path=path, reading=reading, note=note, alert=alert, rank=rank))
    key = "The plan's expected levels. Shaded: the band outside which to re-plan." + " ◆ Measured." * bool(readings)
    return _drawn(plan.day, plan.day.prices, periods_run, first, tanks, key)


def first_period(plan: DayPlan) -> int:
    """After how many periods the plan's own part of the day begins."""
    return words.periods_run(plan.filters.so_far)


def band_at(band: LevelBand, periods: int) -> tuple[float, float, float] | None:
    """The expected, the lowest and the highest level after so many periods."""
    at = periods - 1
    return (band.expected[at], band.low[at], band.high[at]) if 0 <= at < len(band.expected) else None


def outside(band: LevelBand, periods: int, level: float) -> float:
    """How far a level lies above its band, or below it if negative. The band is as it is shown, to two decimals."""
    _, low, high = band_at(band, periods) or (level, level, level)
    return max(level - max(high, round(high, 2)), 0) + min(level - min(low, round(low, 2)), 0)


def _drawn(day: Horizon, prices: Sequence[float], done: int, first: int, tanks: list[_Tank], key: str) -> str:
    if not tanks:
        return ""
    leading = len(tanks)
    if leading > _MOST_UNFOLDED:
        tanks = sorted(tanks, key=lambda tank: tank.rank)
        leading = max(_LEADING, sum(tank.rank < 0 for tank in tanks))
    rows = [_row(day, tank, done, first) for tank in tanks]
    flagged = sum(tank.alert.startswith("▲") for tank in tanks[leading:])
    rest = words.counted(len(rows) - leading, "more tank") + (f", {flagged} of them near a limit" if flagged else "")
    return frame(day, prices, done, [*rows[:leading], folded("tanks", rest, rows[leading:]), f"<p>{key}</p>"])


def _row(day: Horizon, tank: _Tank, done: int, first: int) -> str:
    band = tank.band
    low, high = (
        [(float(at), x) for at, x in enumerate(edge, start=1) if at >= first] for edge in (band.low, band.high)
    )
    levels = [level for _, level in (*tank.path, *low, *high)] + [*tank.limits]
    levels += [] if tank.reading is None else [tank.reading]
    bottom, top = min(levels, default=0), max(levels, default=1)

    def height(level: float) -> float:
        return round(90 - 80 * (level - bottom) / (top - bottom or 1), 1)

    def points(path: Sequence[tuple[float, float]]) -> str:
        return " ".join(dict.fromkeys(f"{at:.2f},{height(level)}" for at, level in path))

    track = [
        f'<svg viewBox="0 0 {day.periods} 100" preserveAspectRatio="none" aria-hidden="true">',
        f'<polygon class="band" points="{points(high)} {points(low[::-1])}"/>',
        *(f'<path class="limit" d="M0 {height(limit)}H{day.periods}"/>' for limit in tank.limits),
        f'<polyline class="level" points="{points(tank.path)}"/></svg>',
    ]
    if tank.reading is not None:
        place = f"left: {share(day, done)}; top: {height(tank.reading)}%"
        late = "late" * (2 * done > day.periods)
        track.append(f'<div class="reading {late}" style="{place}">◆<span>{tank.reading:,.2f}</span></div>')
    return row(words.named("Tank", band.tank), track, note=tank.note, alert=tank.alert, kind="tank")
