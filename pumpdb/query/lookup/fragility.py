"""Whether a schedule withstands a wrong forecast, as far as the builds have measured that."""

from collections.abc import Sequence

from pumpdb.core.headroom import STURDY_PERCENT, Headroom
from pumpdb.core.ranking import Costed
from pumpdb.store.format.manifest import Manifest

_LONGEST_QUOTED = 80
NEAR_LEVEL = {"m": 0.3, "ft": 1.0}
"""Where no headroom is known, a tank that comes this close to a limit is pointed out."""


def all_sturdy(manifest: Manifest) -> bool:
    """Whether `[robust]` has already held every schedule to the error that a sturdy one withstands."""
    return manifest.robust is not None and manifest.robust.demand_percent >= STURDY_PERCENT


def stored_headroom(manifests: Sequence[Manifest], schedule: str) -> Headroom | None:
    """The least in any of the profiles, if it is known in all."""
    found = [manifest.headroom[schedule] for manifest in manifests if schedule in manifest.headroom]
    return least_headroom(found) if len(found) == len(manifests) else None


def least_headroom(found: Sequence[Headroom]) -> Headroom:
    """What a schedule withstands on every one of several days."""
    return Headroom(
        more_percent=min(one.more_percent for one in found),
        less_percent=min(one.less_percent for one in found),
        searched_percent=min(one.searched_percent for one in found),
    )


def is_fragile(manifests: Sequence[Manifest], schedule: str) -> bool | None:
    """Fragile in any profile, sturdy in all, or not known."""
    verdicts = {
        one.headroom[schedule].fragile if schedule in one.headroom else False if all_sturdy(one) else None
        for one in manifests
    }
    return True if True in verdicts else None if None in verdicts else False


def measured(manifests: Sequence[Manifest], *, fragile: bool) -> list[str]:
    """The schedules with a stored headroom that are known to be fragile, or known not to be."""
    schedules = dict.fromkeys(schedule for manifest in manifests for schedule in manifest.headroom)
    return [schedule for schedule in schedules if is_fragile(manifests, schedule) is fragile]


def in_words(headroom: Headroom, subject: str = "This schedule") -> str:
    """Of a fragile schedule."""
    more = headroom.more_percent <= headroom.less_percent
    percent, way = (headroom.more_percent, "higher") if more else (headroom.less_percent, "lower")
    return (
        f"{subject} is fragile: it breaks a limit if demand is {percent + 0.1:.1f}% {way} than forecast. "
        f"A sturdy one withstands {STURDY_PERCENT:g}% either way."
    )


def warning(manifests: Sequence[Manifest], schedules: Sequence[Costed]) -> str | None:
    """What to say of the first schedule, unless it is known to be sturdy."""
    ranked, subject = schedules[0], "The first schedule" if len(schedules) > 1 else "This schedule"
    if ranked.fragile:
        found = [one.headroom[ranked.schedule] for one in manifests if ranked.schedule in one.headroom]
        return in_words(least_headroom(found), subject)
    if ranked.fragile is False:
        return None
    unit = manifests[0].day.units["length"]
    near = ""
    if ranked.tank_margin < NEAR_LEVEL[unit]:
        near = f"a tank comes within {NEAR_LEVEL[unit]:g} {unit} of a limit ({ranked.tank_margin:.3f} {unit}), and "
    return f"{subject} may be fragile: {near}its headroom is not stored. `pumpdb stress` measures it."


def offer(manifests: Sequence[Manifest], cost: float, sturdy: Costed | None, command: str) -> str:
    """The way to a sturdy schedule, in place of one that costs so much."""
    if sturdy is None:
        return f"No sturdy schedule is known for this question. To search for the cheapest: {command} --sturdy"
    extra = sturdy.cost - cost
    share = f" ({100 * abs(extra) / cost:.1f}%)" if cost > 0 else ""
    return (
        f"The cheapest known to be sturdy costs {sturdy.cost:,.2f} ({manifests[0].day.currency}), which is "
        f"{abs(extra):,.2f}{share} {'less' if extra < 0 else 'more'}. `pumpdb best --sturdy` shows it"
        + (f": {sturdy.schedule}" if len(sturdy.schedule) <= _LONGEST_QUOTED else ".")
    )
