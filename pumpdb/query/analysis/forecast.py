"""The stored profile nearest to a day's forecast of demand."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from statistics import fmean

from pumpdb.core.clock import DAY_SECONDS, clock_text
from pumpdb.store.format.manifest import Day, Manifest

_DAY_TOLERANCE = 0.005
_PERIOD_TOLERANCE = 0.05


@dataclass(frozen=True, kw_only=True)
class Nearest:
    """The profile whose demands are nearest to a forecast.

    `distance` is the root mean square difference of the multipliers, period by period, and `distances` has every
    profile's. `total_percent` is how far the forecast's total lies above the profile's. `summary` says these in
    words. `outside` says that the forecast lies beyond all the profiles, and `warnings` says where.
    `in_brief` is one sentence for an operator.
    """

    profile: str
    distance: float
    distances: Mapping[str, float]
    total_percent: float
    outside: bool
    summary: str
    warnings: tuple[str, ...]
    in_brief: str = ""


def nearest(manifests: Sequence[Manifest], forecast: Sequence[float]) -> Nearest:
    """Of equally near profiles it takes the first."""
    distances = {}
    for manifest in manifests:
        wanted, stored = (_by_period(series, manifest.day) for series in (forecast, manifest.day.demand_multipliers))
        distances[manifest.profile] = round(math.dist(wanted, stored) / math.sqrt(len(wanted)), 9)
    chosen = min(manifests, key=lambda manifest: distances[manifest.profile])
    day, distance = chosen.day, distances[chosen.profile]
    wanted, mean = _by_period(forecast, day), fmean(_by_period(day.demand_multipliers, day))
    total_percent = 100 * (fmean(wanted) / mean - 1) if mean else math.inf if any(wanted) else 0.0
    beyond = _beyond(wanted, [_by_period(manifest.day.demand_multipliers, day) for manifest in manifests], day)
    summary = (
        f'The nearest profile is "{chosen.profile}": the forecast\'s multipliers differ from it by {distance:.3f} '
        f"(root mean square), and its total by {total_percent:+z.1f}%."
    )
    if distance:
        summary += " Schedules are proven for the profile, not for the forecast."
    if twins := [name for name, other in distances.items() if other == distance and name != chosen.profile]:
        summary += f" Just as near: {', '.join(twins[:5])}; check which has today's tank levels."
    return Nearest(
        profile=chosen.profile,
        distance=distance,
        distances=distances,
        total_percent=total_percent,
        outside=bool(beyond),
        summary=summary,
        warnings=tuple(
            f"The forecast lies outside all the stored profiles: {where}. Add it as a profile, and build."
            for where, _ in beyond[:1]
        ),
        in_brief=beyond[0][1] if beyond else f'The stored day nearest to the forecast is "{chosen.profile}".',
    )


def _beyond(wanted: Sequence[float], profiles: Sequence[Sequence[float]], day: Day) -> list[tuple[str, str]]:
    """Each way in which the forecast lies outside the profiles: in figures, and in brief."""
    found = []
    means, mean = [fmean(profile) for profile in profiles], fmean(wanted)
    if mean > max(means) * (1 + _DAY_TOLERANCE):
        where = f"its mean multiplier, {mean:.3f}, is above the highest, {max(means):.3f}"
        found.append((where, f"Demand is {_past(mean, means)}."))
    if mean < min(means) * (1 - _DAY_TOLERANCE):
        where = f"its mean multiplier, {mean:.3f}, is below the lowest, {min(means):.3f}"
        found.append((where, f"Demand is {_past(mean, means)}."))
    gaps = [max(value - max(stored), min(stored) - value) for value, *stored in zip(wanted, *profiles, strict=True)]
    if max(gaps) > _PERIOD_TOLERANCE * fmean(means):
        period = gaps.index(max(gaps))
        stored = [profile[period] for profile in profiles]
        clock = clock_text(day.clock_seconds(period))
        where = f"at {clock} it is {wanted[period]:.3f}, where they range from {min(stored):.3f} to {max(stored):.3f}"
        found.append((where, f"At {clock} demand is {_past(wanted[period], stored)}."))
    return found


def _past(demand: float, stored: Sequence[float]) -> str:
    edge, way = (max(stored), "above") if demand > max(stored) else (min(stored), "below")
    share = f"{abs(demand / edge - 1):.0%} " if edge else ""
    return f"{share}{way} any day that is stored"


def _by_period(slices: Sequence[float], day: Day) -> list[float]:
    """Each period's mean of values in equal slices of the clock day."""
    sums = list(accumulate(slices, initial=0.0))

    def integral(seconds: int) -> float:
        days, rest = divmod(seconds, DAY_SECONDS)
        whole, fraction = divmod(rest * len(slices), DAY_SECONDS)
        return (days * sums[-1] + sums[whole] + slices[whole] * fraction / DAY_SECONDS) * DAY_SECONDS / len(slices)

    edges = [integral(day.start_clock_seconds + edge * day.period_seconds) for edge in range(day.periods + 1)]
    return [(end - start) / day.period_seconds for start, end in pairwise(edges)]


def mean_multiplier(day: Day) -> float:
    """The mean demand over the horizon, as a multiple of the base demand."""
    return fmean(_by_period(day.demand_multipliers, day))
