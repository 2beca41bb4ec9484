"""What must be said with an answer, so that it never claims more than the builds know."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace

from pumpdb.core.clock import Window, clock_text
from pumpdb.core.errors import InputError
from pumpdb.core.filters import Filters, number_text, option, window_limits
from pumpdb.core.fleet import Fleet
from pumpdb.query.lookup.conditions import periods_in
from pumpdb.query.lookup.pricing import Pricing
from pumpdb.store.format import outcome, paths
from pumpdb.store.format.columns import NO_LIMIT, PRESSURE_MARGIN, TANK_MARGIN
from pumpdb.store.format.manifest import Day, Manifest
from pumpdb.store.lifecycle.integrity import faults

_REBUILD = "Build the scenario again with all its profiles"


def require_comparable(manifests: Sequence[Manifest]) -> None:
    """Profiles are built one by one, so the scenario may have changed between them, and one text mean two things."""
    first = manifests[0]
    for other in manifests[1:]:
        one, two = first.day, other.day
        differences = {
            "stations": [station.pumps for station in one.stations] != [station.pumps for station in two.stations],
            "speeds": [station.speeds for station in one.stations] != [station.speeds for station in two.stations],
            "run or rest times": _times(one) != _times(two),
            "valves": [(v.link, v.settings) for v in one.valves] != [(v.link, v.settings) for v in two.valves],
            "horizons": (one.periods, one.period_seconds) != (two.periods, two.period_seconds),
            "start times": one.start_clock_seconds != two.start_clock_seconds,
            "ways of counting starts": one.limits.starts != two.limits.starts,
            "units": one.units != two.units
            or first.scales != replace(other.scales, energy=first.scales.energy, volume=first.scales.volume),
            "currencies": one.currency != two.currency,
        }
        for what, differs in differences.items():
            if differs:
                raise InputError(
                    f'Profiles "{first.profile}" and "{other.profile}" of "{first.scenario}" were built with different '
                    f"{what}, so their schedules cannot be compared. {_REBUILD}."
                )


def _times(day: Day) -> list[tuple[int, int]]:
    return [(station.min_run_seconds, station.min_rest_seconds) for station in day.stations]


def on_filters(manifests: Sequence[Manifest], filters: Filters) -> Iterator[str]:
    day = manifests[0].day
    fleet = Fleet(day.decisions, filters.without_pump, filters.so_far)
    for manifest in manifests:
        yield from _looser(manifest, filters, fleet)
    for name in ("max_pumps", "max_kwh"):
        for window in window_limits(filters, name):
            yield from _on_window(name, window, day)
    if filters.without_pump and filters.max_starts is None:
        most = min(manifest.day.limits.max_starts for manifest in manifests)
        yield f"The pumps that are left keep to the scenario's max_starts = {most}. --max-starts sets another limit."
    had_choice = any(any(ran) and left > 1 for ran, left in zip(fleet.so_far, fleet.left, strict=False))
    if had_choice and fleet.periods_run < day.periods:
        yield (
            "--so-far fixes how many pumps ran, not which. If they took turns otherwise than shown, one may end the "
            "day with more starts."
        )


def _looser(manifest: Manifest, filters: Filters, fleet: Fleet) -> Iterator[str]:
    day, limits = manifest.day, manifest.day.limits
    unknown = "Schedules beyond that were never stored, so a cheaper one may exist; build with a looser limit to see."
    pumps = sum(len(station.pumps) for station in day.stations)
    own = f"the build's max_starts = {limits.max_starts}"
    # A build holds all that its stations can do in so many starts, so fewer pumps can be given more each.
    if filters.max_starts is not None and any(
        filters.max_starts * left + fleet.lost_rises(number) > limits.max_starts * len(station.pumps)
        for number, (station, left) in enumerate(zip(day.stations, fleet.left, strict=True))
    ):
        yield f"--max-starts {filters.max_starts} is looser than {own}. {unknown}"
    if filters.max_total_starts is not None and filters.max_total_starts > limits.max_starts * pumps:
        yield (
            f"--max-total-starts {filters.max_total_starts} is looser than {own} for each of {pumps} pump(s). "
            + unknown
        )
    for window, most in window_limits(filters, "max_pumps").items():
        for period in periods_in(window, day):
            if (allowed := _pumps_allowed(day, period)) < min(most, pumps):
                yield (
                    f"--max-pumps {window}={most} is looser than the build's max_pumps, which allows {allowed} at "
                    f"{clock_text(day.clock_seconds(period))}. {unknown}"
                )
                break
    for name, column in (("min_tank_margin", TANK_MARGIN), ("min_pressure_margin", PRESSURE_MARGIN)):
        least = getattr(filters, name)
        if least is not None and least < 0:
            yield f"{option(name)} {number_text(least)} is looser than the build's own limits, a margin of 0. {unknown}"
        elif least and manifest.parts and all(part.ranges[column][0] == NO_LIMIT for part in manifest.parts):
            yield f"{option(name)} has no effect: the scenario has no such limit to keep a margin from."


def _pumps_allowed(day: Day, period: int) -> int:
    caps = [
        cap for cap in day.limits.max_pumps if cap.during.overlap_seconds(day.clock_seconds(period), day.period_seconds)
    ]
    by_station = sum(
        min([len(station.pumps), *(cap.pumps for cap in caps if cap.station == station.name)])
        for station in day.stations
    )
    return min([by_station, *(cap.pumps for cap in caps if cap.station is None)])


def _on_window(name: str, window: Window, day: Day) -> Iterator[str]:
    periods = periods_in(window, day)
    inside = [window.overlap_seconds(day.clock_seconds(period), day.period_seconds) for period in periods]
    if sum(inside) < window.length_seconds:
        horizon = Window(day.start_clock_seconds, day.periods * day.period_seconds)
        how = "reaches beyond" if periods else "has no effect: it lies outside"
        yield f"{option(name)} {window} {how} the horizon, {horizon}."
    cut = [period for period, seconds in zip(periods, inside, strict=True) if seconds < day.period_seconds]
    if cut:
        whole = " and ".join(str(Window(day.clock_seconds(period), day.period_seconds)) for period in cut[:2])
        if name == "max_pumps":
            yield f"--max-pumps {window} holds through all of {whole}, since pumps switch only between periods."
        else:
            yield (
                f"--max-kwh {window} counts all of {whole}, since kWh are stored by period. What matches is within "
                "the limit, but a cheaper schedule may be too."
            )


def on_prices(manifests: Sequence[Manifest], pricing: Pricing, *, exact: bool = False) -> Iterator[str]:
    days = [manifest.day for manifest in manifests]
    yield from pricing.notes(days[0], exact=exact)
    if pricing.tariff is not None and not all(day.plain_prices for day in days):
        yield (
            "The build has prices by pump, or a price that changes inside a period. The new tariff applies to every "
            "pump. A price change ends a hydraulic step, so a fresh build under it may differ slightly."
        )
    if len({(pricing.prices(day), pricing.charge(day)) for day in days}) > 1:
        yield f"These profiles were built at different prices, and each is costed at its own. {_REBUILD}."


def on_coverage(manifests: Sequence[Manifest], *, proven: bool) -> Iterator[str]:
    """What the builds leave out. `proven` says that nothing above a ceiling could have changed the answer."""
    for manifest in manifests:
        if manifest.pool:
            yield (
                f'Profile "{manifest.profile}" is a pool of {manifest.rows:,} schedules that the optimiser found, not '
                "every feasible schedule, so a cheaper or a better one may exist."
            )
        elif manifest.ceiling is not None:
            within = "" if manifest.within_percent is None else f", within {manifest.within_percent:g}% of the cheapest"
            yield (
                f'Profile "{manifest.profile}" has a cost ceiling: it keeps only schedules up to '
                f"{manifest.ceiling:,.2f} ({manifest.day.currency}) at the build's prices{within}. "
                + ("That does not change this answer." if proven else "This answer covers only what was kept.")
            )


def on_any_coverage(manifests: Sequence[Manifest]) -> Iterator[str]:
    """For SQL, which may have read any of them."""
    if names := list(dict.fromkeys(f'"{one.scenario}"' for one in manifests if one.ceiling is not None)):
        yield f"Built with a cost ceiling, so the views hold only what was kept: {', '.join(names)}."
    if names := list(dict.fromkeys(f'"{one.scenario}"' for one in manifests if one.pool)):
        yield f"Built as a pool, so the views hold the optimiser's choice and not every schedule: {', '.join(names)}."


def on_model(manifests: Sequence[Manifest]) -> Iterator[str]:
    return (caution for manifest in manifests for caution in manifest.cautions)


def on_saving(manifests: Sequence[Manifest], end_volumes: Sequence[float | None]) -> Iterator[str]:
    """Of a schedule that ends with so much water in each profile."""
    if all(manifest.own_day for manifest in manifests):
        for manifest, volume in zip(manifests, end_volumes, strict=True):
            for text in manifest.own_day.caveats(volume) if manifest.own_day else ():
                yield f'Profile "{manifest.profile}": {text}' if len(manifests) > 1 else text


def on_search(manifests: Sequence[Manifest], command: str) -> Iterator[str]:
    """With no match. A search can do better only where the builds do not hold every schedule."""
    if len(manifests) > 1 and not all(manifest.complete for manifest in manifests):
        yield f"A search takes one profile at a time. For the first: {command}"
    elif not manifests[0].complete:
        yield f"A match may exist that was not stored. To search for just this question: {command}"


def on_builds(manifests: Sequence[Manifest]) -> Iterator[str]:
    first = manifests[0]
    if any(manifest.day.limits != first.day.limits for manifest in manifests):
        yield f"These profiles were built under different limits, and each was judged by its own. {_REBUILD}."
    if len({file.sha256 for manifest in manifests for file in manifest.inputs if file.name == paths.MODEL}) > 1:
        yield f"These profiles were built from different versions of the model. {_REBUILD}."
    for manifest in manifests:
        if disagreements := manifest.verification.disagreements:
            yield (
                f"EPANET disagreed on {disagreements} of the {manifest.verification.replayed} schedules replayed when "
                f'profile "{manifest.profile}" was built. Check a schedule with `pumpdb explain` before running it.'
            )
        if manifest.skeleton_error is not None:
            yield manifest.skeleton_error.get("note") or "The schedules were found on a skeleton of the model."
        yield from _on_unread_parts(manifest)


def _on_unread_parts(manifest: Manifest) -> Iterator[str]:
    """A part that the answer needed has already raised its fault."""
    folder, suspects = str(manifest.folder), []
    for part in manifest.parts:
        try:
            if os.stat(f"{folder}/{part.name}").st_size != part.bytes:  # noqa: PTH116 (a Path costs more than the call)
                suspects.append(part)
        except OSError:
            suspects.append(part)
    for fault in faults(manifest, suspects):
        yield f"{fault} This answer did not need that part."


def why_empty(manifests: Sequence[Manifest], any_unfiltered: bool, relaxations: Sequence[object] | None) -> str:
    for manifest in manifests:
        if not manifest.parts:
            return outcome.why_empty(manifest)
    if not any_unfiltered:
        names = ", ".join(f'"{manifest.profile}"' for manifest in manifests)
        return f"No stored schedule is feasible in all of the profiles {names}. Leave one of them out."
    if relaxations is None:
        return "No stored schedule meets every filter."
    if relaxations:
        return "No stored schedule meets every filter. Any one of these changes gives a match:"
    return "No stored schedule meets every filter, and relaxing only one of them is not enough."
