"""The plans that operators have put in force: a sealed file each, beside the builds and apart from them.

A plan is written once, under a name of its own, so it needs no lock, and nothing that builds or cleans up touches it.
"""

import re
import secrets
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from pumpdb.core.errors import PumpdbError
from pumpdb.core.filters import Filters
from pumpdb.core.headroom import Headroom, LevelBand
from pumpdb.core.schedule import Counts, ValveSetting
from pumpdb.scenario.model import Robust
from pumpdb.store.format import paths
from pumpdb.store.format.files import make_folder, read_sealed, subfolders, write_sealed
from pumpdb.store.format.manifest import Day

PLANS = "plans"
"""The folder, at the top of a warehouse. It has one for each scenario."""

_PLAN_FILE = re.compile(r"[0-9]{6}-[0-9a-f]{6}\.json")


@dataclass(frozen=True, kw_only=True)
class DayPlan:
    """A schedule that was put in force, with all that is needed to run and check it when its build has gone.

    `id` sorts in the order of choosing, and `chosen_at` is in UTC. `day` has the `stations`, `valves`, `decisions`,
    `periods`, `period_seconds`, `start_clock_seconds`, `units`, `currency`, and the `limits`, each period's `prices`
    and the `demand_charge` in force. `tariff` is the one that was given in place of the scenario's, if any. `filters`
    has the operator's own limits, the pumps out of service and the periods already run, at whose end
    `measured_levels` were taken. The figures and the tanks' `bands` are EPANET's, in the first of the `profiles`; but
    it is `feasible` only if it is so in all, and `headroom` is the least in any. `fingerprint` is its build's.
    `robust` has the other days on which the limits must hold, if any. A `forecast` took the place of the first
    profile's demands.
    """

    id: str = ""
    chosen_at: datetime
    scenario: str
    profiles: tuple[str, ...]
    fingerprint: str
    day: Day = field(repr=False)
    schedule: str
    pumps: Mapping[str, str] = field(repr=False)
    feasible: bool
    cost: float | None
    energy_kwh: float | None
    saving: float | None
    headroom: Headroom | None
    filters: Filters
    tariff: tuple[float, ...] | None
    measured_levels: Mapping[str, float]
    bands: tuple[LevelBand, ...] = field(repr=False)
    robust: Robust | None = None
    forecast: tuple[float, ...] | None = None
    notes: tuple[str, ...] = ()
    comment: str = ""

    @property
    def fragile(self) -> bool | None:
        return None if self.headroom is None else self.headroom.fragile

    @property
    def speeds(self) -> dict[str, tuple[float, ...]]:
        return self.day.decisions.speeds(self._table)

    @property
    def valves(self) -> dict[str, tuple[ValveSetting, ...]]:
        return self.day.decisions.settings(self._table)

    def first_periods(self, periods: int) -> str | None:
        """The `so_far` of a day that has followed this plan for so many periods."""
        return self.day.decisions.text([row[:periods] for row in self._table]) if periods > 0 else None

    @property
    def _table(self) -> Counts:
        return self.day.decisions.parse(self.schedule)


def add_plan(root: Path, plan: DayPlan) -> DayPlan:
    """Keep a plan as its scenario's latest, and return it with its id."""
    folder = root / PLANS / paths.folder_name(plan.scenario)
    try:
        make_folder(folder)
        number = max((int(path.name[:6]) for path in _files(folder)), default=0) + 1
        plan = replace(plan, id=f"{number:06}-{secrets.token_hex(3)}")
        record = asdict(plan) | {"format": paths.FORMAT, "chosen_at": plan.chosen_at.isoformat()}
        write_sealed(folder / f"{plan.id}.json", record | {"fragile": plan.fragile}, indent=None)
    except OSError as error:
        raise PumpdbError(
            f"The plan was not put in force: {root / PLANS} cannot be written ({error.strerror or error}). Lookups "
            "still work. Use an account that may write to that folder, or have it made for this one."
        ) from error
    return plan


def read_plans(root: Path, scenario: str | None = None, most: int | None = None) -> list[DayPlan]:
    """Of one scenario or of all, latest first. A damaged one is an error, so that no older plan passes for it."""
    paths.check_format(root)
    if scenario is not None:
        return [_read(path) for path in _files(root / PLANS / paths.folder_name(scenario))[:most]]
    found = [_read(path) for folder in subfolders(root / PLANS) for path in _files(folder)[:most]]
    return sorted(found, key=lambda plan: plan.chosen_at, reverse=True)[:most]


def _files(folder: Path) -> list[Path]:
    try:
        return sorted((path for path in folder.iterdir() if _PLAN_FILE.fullmatch(path.name)), reverse=True)
    except FileNotFoundError:
        return []


def _read(path: Path) -> DayPlan:
    record: Any = read_sealed(path)
    if record is None:
        raise PumpdbError(f"The plan {path} is damaged. Restore it from a backup, or move it out of the warehouse.")
    paths.refuse_newer(record["format"], path)
    plain = {name: record[name] for name in DayPlan.__dataclass_fields__ if name in record}
    nested: dict[str, Any] = {
        "chosen_at": datetime.fromisoformat(record["chosen_at"]),
        "day": Day.from_record(record["day"]),
        "headroom": record["headroom"] and Headroom(**record["headroom"]),
        "robust": record.get("robust") and Robust(**record["robust"]),
        "filters": Filters(**record["filters"]),
        "bands": tuple(LevelBand(**_with_tuples(band)) for band in record["bands"]),
    }
    return DayPlan(**_with_tuples(plain) | nested)


def _with_tuples(record: Mapping[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in record.items()}
