"""The manifest of one build: all that a reader needs, without opening the model."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property, lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any

from pumpdb.core.clock import DAY_SECONDS, Window
from pumpdb.core.errors import PumpdbError
from pumpdb.core.headroom import Headroom
from pumpdb.core.own_day import OwnDay
from pumpdb.core.schedule import COST_DECIMALS, Decisions, Station, Valve
from pumpdb.scenario.model import FlowLimit, Limits, PumpCap, Robust
from pumpdb.store.format import paths
from pumpdb.store.format.columns import COST, Columns, Scales
from pumpdb.store.format.files import digest, patiently, write_sealed

_ZONE_MAPS_KEY = "floors"
_PLAIN_NAME = re.compile(r"[a-z0-9][a-z0-9_.-]*")


class DamagedError(PumpdbError):
    """A file of the warehouse is missing, or is not what was written."""

    def __init__(self, path: Path, fault: str) -> None:
        super().__init__(path, fault)
        self.path, self.fault = path, fault

    def __str__(self) -> str:
        return f"{self.path} {self.fault}. Run `pumpdb build` on its scenario to repair it."


@dataclass(frozen=True)
class StoredFile:
    """A file in the build's folder."""

    name: str
    bytes: int
    sha256: str


@dataclass(frozen=True)
class Part(StoredFile):
    """A Parquet file. `ranges` has the least and greatest stored integer of every column but the energies.

    A large one also has `zone_maps`, its least energy and pumps on in each window of periods.
    """

    rows: int
    band: int
    ranges: Mapping[str, tuple[int, int]]
    zone_maps: Mapping[str, str] = field(default_factory=dict, repr=False)

    @property
    def costs(self) -> tuple[int, int]:
        return self.ranges[COST]

    def record(self) -> dict[str, Any]:
        return {_ZONE_MAPS_KEY if name == "zone_maps" else name: value for name, value in vars(self).items()}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Part":
        ranges = {name: tuple(pair) for name, pair in record["ranges"].items()}
        return _made(cls, record, ranges=ranges, zone_maps=record.get(_ZONE_MAPS_KEY, {}))


def by_band(parts: Iterable[Part]) -> list[list[Part]]:
    ordered = sorted(parts, key=lambda part: part.band)
    return [list(band) for _, band in groupby(ordered, key=lambda part: part.band)]


@dataclass(frozen=True)
class Difference:
    """A schedule on which EPANET and the search differ. `reason` is EPANET's, and "ok" where only the cost differs."""

    schedule: str
    cost: float
    epanet_cost: float | None
    reason: str
    near_limit: bool

    @property
    def rejected(self) -> bool:
        return self.reason != "ok"

    @property
    def real(self) -> bool:
        """A verdict that hangs on a millimetre or less is no disagreement."""
        return not self.near_limit


@dataclass(frozen=True)
class Verification:
    """What replaying the cheapest schedules and a random sample in EPANET showed.

    `sample_disagreements` counts the real ones in the random sample alone, which is what a rate can be read from.
    `in_both` counts the schedules that are among the cheapest and in the sample too. `neighbours` counts the
    unstored schedules near the cheapest that were replayed, and `dropped` has those of them that EPANET accepts,
    cheapest first. `stored_neighbours` counts the ones passed over meanwhile because they are stored.
    """

    cheapest: int = 0
    sampled: int = 0
    sample_disagreements: int = 0
    max_cost_difference: float = 0.0
    differences: tuple[Difference, ...] = ()
    cheapest_stood: bool = True
    in_both: int = 0
    neighbours: int = 0
    stored_neighbours: int = 0
    dropped: tuple[str, ...] = ()

    @property
    def replayed(self) -> int:
        return self.cheapest + self.sampled - self.in_both

    @property
    def disagreements(self) -> int:
        return sum(difference.real for difference in self.differences)

    @property
    def rejected(self) -> int:
        return sum(difference.rejected for difference in self.differences)


@dataclass(frozen=True)
class Day:
    """The scenario and profile as queries need them.

    `units` names the model's "flow", "length" and "pressure". `prices` is each period's mean price per kWh. With
    `plain_prices`, cost is their dot product with the energies plus the demand charge; otherwise pumps have prices of
    their own, or a price changes inside a period. `demand_multipliers` is in equal slices of the clock day.
    `working_volume` is what the tanks hold between their least and greatest levels, in `units["volume"]`. It is zero in
    format 1, which has no end volumes.
    """

    network: str
    stations: tuple[Station, ...]
    periods: int
    period_seconds: int
    start_clock_seconds: int
    units: Mapping[str, str]
    currency: str
    limits: Limits
    prices: tuple[float, ...]
    plain_prices: bool
    demand_charge: float
    demand_multipliers: tuple[float, ...]
    valves: tuple[Valve, ...] = ()
    working_volume: float = 0.0

    @cached_property
    def decisions(self) -> Decisions:
        return Decisions(self.stations, self.valves, self.periods, self.period_seconds, self.limits.cyclic)

    def spells_like(self, decisions: Decisions) -> bool:
        """Whether its schedules can be tried as schedules of those."""
        return (self.decisions.rows, self.periods) == (decisions.rows, decisions.periods)

    def clock_seconds(self, period: int) -> int:
        """The clock time at which a period, counted from zero, begins."""
        return (self.start_clock_seconds + period * self.period_seconds) % DAY_SECONDS

    @cached_property
    def columns(self) -> Columns:
        stations = len(self.stations)
        return Columns(stations, self.periods, len(self.decisions.rows) - stations, self.working_volume > 0)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Day":
        limits = record["limits"]
        caps = tuple(_made(PumpCap, cap, during=_made(Window, cap["during"])) for cap in limits["max_pumps"])
        flows = tuple(_made(FlowLimit, flow) for flow in limits.get("flows", ()))
        return _made(
            cls,
            record,
            units={**record["units"], "volume": f"{record['units']['length']}³"},
            stations=tuple(_made(Station, station) for station in record["stations"]),
            limits=_made(Limits, limits, max_pumps=caps, flows=flows),
            valves=tuple(_made(Valve, valve) for valve in record.get("valves", ())),
        )


@dataclass(frozen=True)
class Sturdy:
    """A stored schedule that is not fragile. If `cheapest`, every cheaper one with no more starts is fragile."""

    schedule: str
    cost: float
    max_starts: int
    cheapest: bool = False


@dataclass(frozen=True)
class PoolRecord:
    """How the optimiser filled a pool. `nearest` tells the nearest day, where it found nothing feasible.

    `seconds` is its time by the clock, with that of the earlier pools of the same inputs which this one grew from.
    `basis` is the fingerprint of those inputs, less `[search]`. `run` names the last of the optimiser's `runs`, and
    `tried` has the `origin` of each other profile's build whose schedules were tried here.
    """

    seconds: float
    seed: int = 0
    nearest: str = ""
    basis: str = ""
    runs: int = 1
    run: str = ""
    tried: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Manifest:
    """One published build of one profile.

    `ceiling` is the cost above which nothing was kept, under `within_percent`. `search_stats` has, for each period,
    the partial schedules kept ("ok") and pruned, by lower-case reason. Times are UTC, in ISO 8601. `seconds` is the
    time spent, over all the runs it took. `skeleton_error` compares a skeletonised network with the full model.
    `dead_end`, for a build with no rows, is like `search_stats` but without bounds, which hide the limit at fault.
    `dead_end_notes` name the places at fault.
    `pool` is None unless the rows are the optimiser's choice. `cautions` go with every answer; `notes` repeats them.
    `headroom` is by schedule, for the cheapest ones and for `sturdy`: the cheapest known that is not fragile, and then
    each dearer one known that has fewer starts. Format 1 has none of these, nor an `own_day`.
    `sturdy_rows` copies, by column, the rows of the schedules in `headroom` that are not fragile.
    `best_end_volume` is the water that the cheapest schedule leaves in the tanks.
    `source` is the scenario's file as it was named, without its folders if they were absolute.
    `folder` is where it was read from, and is not stored.
    """

    scenario: str
    profile: str
    fingerprint: str
    day: Day
    scales: Scales
    parts: tuple[Part, ...]
    inputs: tuple[StoredFile, ...]
    within_percent: float | None
    ceiling: float | None
    search_stats: tuple[Mapping[str, int], ...]
    solutions: int
    verification: Verification
    engine: str
    engine_reason: str
    pumpdb_version: str
    started_at: str
    built_at: str
    seconds: float
    notes: tuple[str, ...] = ()
    dead_end: tuple[Mapping[str, int], ...] = ()
    skeleton_error: Mapping[str, Any] | None = None
    epanet_version: str | None = None
    dead_end_notes: tuple[str, ...] = ()
    pool: PoolRecord | None = None
    own_day: OwnDay | None = None
    cautions: tuple[str, ...] = ()
    robust: Robust | None = None
    headroom: Mapping[str, Headroom] = field(default_factory=dict, repr=False)
    sturdy: tuple[Sturdy, ...] = ()
    sturdy_rows: Mapping[str, Sequence[int]] = field(default_factory=dict, repr=False)
    best_end_volume: float | None = None
    source: str = ""
    format: int = paths.FORMAT
    folder: Path = field(default=Path(), compare=False)

    @property
    def columns(self) -> Columns:
        return self.day.columns

    @property
    def rows(self) -> int:
        return sum(part.rows for part in self.parts)

    @property
    def bytes(self) -> int:
        return sum(part.bytes for part in self.parts)

    @property
    def complete(self) -> bool:
        """Whether it holds every feasible schedule, and not only a pool or those under a ceiling."""
        return self.ceiling is None and self.pool is None

    @property
    def origin(self) -> str:
        """Names the search that gave these rows. A pool keeps it when it takes in the schedules of other profiles."""
        return self.pool.run if self.pool else self.folder.name

    def has_yet_to_try(self, other: "Manifest") -> bool:
        """Whether this is a pool that has not been offered the schedules of that other profile."""
        alike = other.profile != self.profile and other.day.spells_like(self.day.decisions) and other.rows > 0
        return self.pool is not None and alike and self.pool.tried.get(other.profile) != other.origin

    @property
    def saving(self) -> float | None:
        """Of the cheapest schedule, against the own day."""
        best = self.best_cost
        return None if best is None or self.own_day is None else round(self.own_day.cost - best, COST_DECIMALS)

    @property
    def best_cost(self) -> float | None:
        return min(part.costs[0] for part in self.parts) / self.scales.cost if self.parts else None

    @cached_property
    def bands(self) -> list[list[Part]]:
        """The parts by band, cheapest first. Every cost in a band is below every cost in the next."""
        return by_band(self.parts)

    def path(self, file: StoredFile) -> Path:
        return self.folder / file.name


def write_manifest(manifest: Manifest) -> None:
    """Put the manifest in its folder. This is the moment at which the build is published."""
    record = asdict(manifest) | {"parts": [part.record() for part in manifest.parts]}
    del record["folder"]
    write_sealed(manifest.folder / paths.MANIFEST, record)


def load_manifest(folder: Path) -> Manifest:
    """Read a build's manifest. FileNotFoundError means that the build is not published."""
    return _parse(patiently((folder / paths.MANIFEST).read_bytes), folder)


@lru_cache(maxsize=512)
def _parse(content: bytes, folder: Path) -> Manifest:
    path = folder / paths.MANIFEST
    try:
        record = json.loads(content)
        paths.refuse_newer(record["format"], path)
        if record.pop("checksum") != digest(record):
            raise DamagedError(path, "does not match its checksum")
        return _from_record(record, folder)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise DamagedError(path, "cannot be read as a manifest") from error


_OPTIONAL = {"pool": PoolRecord, "own_day": OwnDay, "robust": Robust}


def _from_record(record: Mapping[str, Any], folder: Path) -> Manifest:
    verification = record["verification"]
    manifest = _made(
        Manifest,
        record,
        day=Day.from_record(record["day"]),
        scales=_made(Scales, record["scales"]),
        parts=tuple(map(Part.from_record, record["parts"])),
        inputs=tuple(_made(StoredFile, file) for file in record["inputs"]),
        verification=_made(
            Verification, verification, differences=tuple(_made(Difference, one) for one in verification["differences"])
        ),
        headroom={schedule: _made(Headroom, one) for schedule, one in record.get("headroom", {}).items()},
        sturdy=tuple(_made(Sturdy, one) for one in record.get("sturdy", ())),
        **{key: _made(kind, record[key]) for key, kind in _OPTIONAL.items() if record.get(key) is not None},
        folder=folder,
    )
    for file in (*manifest.parts, *manifest.inputs):
        if not _PLAIN_NAME.fullmatch(file.name):
            raise ValueError("a manifest may name only files in its own folder")
    return manifest


def _made(kind: Any, record: Mapping[str, Any], **nested: Any) -> Any:
    """A dataclass from its JSON. Keys that a later release added are passed over."""
    plain = {one.name: record[one.name] for one in fields(kind) if one.name in record}
    return kind(**{name: tuple(value) if isinstance(value, list) else value for name, value in plain.items()} | nested)
