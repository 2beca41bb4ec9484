"""A build in the making: its plan, and the shards that have reached the disk."""

import secrets
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pumpdb import __version__
from pumpdb.scenario.model import Profile, Scenario
from pumpdb.search.results import Found, Plan, Shard, Tally
from pumpdb.store.format import paths
from pumpdb.store.format.columns import Columns, Scales
from pumpdb.store.format.files import make_folder, now_text, read_sealed, write_sealed
from pumpdb.store.format.inputs import write_inputs
from pumpdb.store.format.manifest import Day, Part, StoredFile
from pumpdb.store.lifecycle.access import changing
from pumpdb.store.lifecycle.cleanup import clean_up, retire
from pumpdb.store.lifecycle.integrity import matches
from pumpdb.store.write.parts import BandWriter
from pumpdb.store.write.picks import Stored
from pumpdb.store.write.rows import Rows, pack

Sink = Callable[[Found], None]

_VOLUME_STEPS = 250
"""End volumes are kept to this fraction of the tanks' working volume, so that one takes a byte at most."""


@dataclass(frozen=True)
class Finished:
    """A shard that is on the disk. One of a pool has a `report` of what its rows do not tell, as JSON data."""

    index: int
    parts: tuple[Part, ...]
    tally: Tally
    report: Mapping[str, Any] = field(default_factory=dict)

    @property
    def rows(self) -> int:
        return sum(part.rows for part in self.parts)


@dataclass(frozen=True)
class PendingBuild:
    """All that a worker or a later run needs to carry on. `edges` are the stored costs at which bands begin.

    The plan of a pool lists no shards: they are made as the time and the workers allow.
    """

    folder: Path
    scenario: str
    profile: str
    fingerprint: str
    engine: str
    day: Day
    plan: Plan
    edges: tuple[int, ...]
    inputs: tuple[StoredFile, ...]
    started_at: str
    pumpdb_version: str
    is_pool: bool

    @property
    def columns(self) -> Columns:
        return self.day.columns

    @property
    def scales(self) -> Scales:
        volume = _VOLUME_STEPS / self.day.working_volume if self.columns.end_volume else 1.0
        return Scales(energy=round(1 / self.plan.energy_unit_kwh, 9), volume=volume)

    def pack(self, found: Found | None) -> Rows:
        return Rows.empty(self.columns, 0) if found is None else pack(found, self.day, self.scales)

    def write_shard(self, index: int, search: Callable[[Sink], Tally]) -> Finished:
        """Store what `search` gives its sink."""
        with self._writer(index) as writer:
            tally = search(lambda found: writer.add(self.pack(found)))
            return self._recorded(Finished(index, tuple(writer.finish()), tally))

    def write_pool_shard(self, index: int, rows: Rows, report: Mapping[str, Any]) -> Finished:
        with self._writer(index) as writer:
            writer.add(rows)
            return self._recorded(Finished(index, tuple(writer.finish()), self.plan.tally, report))

    def _writer(self, index: int) -> BandWriter:
        # A worker that was given up for dead may still be writing this shard: the two must not share a name.
        return BandWriter(self.folder, f"s{index:06}-{secrets.token_hex(2)}", self.columns, self.edges)

    def _recorded(self, shard: Finished) -> Finished:
        """A shard counts only once its record, written last, is on the disk."""
        parts = [part.record() for part in shard.parts]
        record = {"parts": parts, "tally": _tally_record(shard.tally), "report": shard.report}
        write_sealed(self.folder / paths.shard_record(shard.index), record)
        return shard

    def stored(self, parts: Sequence[Part]) -> Stored:
        return Stored(self.folder, self.columns, self.scales, parts)

    def finished(self) -> list[Finished]:
        """The shards that earlier runs finished, and whose parts are still intact."""
        found = []
        for index in paths.shard_indices(self.folder):
            if record := read_sealed(self.folder / paths.shard_record(index)):
                parts = tuple(map(Part.from_record, record["parts"]))
                if all(matches(self.folder, part) for part in parts):
                    found.append(Finished(index, parts, _tally(record["tally"]), record["report"]))
        return found

    def delete_all_but(self, finished: list[Finished]) -> None:
        """Clear away what interrupted shards left, which may be the very space that the next ones need."""
        wanted = {paths.PLAN, paths.SPENT, *(file.name for file in self.inputs)}
        for shard in finished:
            wanted |= {paths.shard_record(shard.index), *(part.name for part in shard.parts)}
        for path in self.folder.iterdir():
            if path.name not in wanted:
                with suppress(OSError):
                    path.unlink()

    def seconds_spent(self) -> float:
        """By earlier runs."""
        return (read_sealed(self.folder / paths.SPENT) or {}).get("seconds", 0.0)

    def record_seconds(self, seconds: float) -> None:
        write_sealed(self.folder / paths.SPENT, {"seconds": seconds})


def begin_build(
    root: Path,
    scenario: Scenario,
    profile: Profile,
    *,
    day: Day,
    fingerprint: str,
    engine: str,
    plan: Plan,
    edges: tuple[int, ...],
    is_pool: bool = False,
) -> PendingBuild:
    """Start a profile's next build, giving up any that is unfinished. The caller holds the writer's lock."""
    home = paths.profile_folder(root, scenario.name, profile.name)
    if given_up := paths.unfinished_folders(home):
        for unfinished in given_up:
            retire(unfinished)
        # They may be what filled the disk.
        clean_up(root)
    folder = paths.next_build_folder(home)
    with changing(folder):
        make_folder(folder)
    pending = PendingBuild(
        folder=folder,
        scenario=scenario.name,
        profile=profile.name,
        fingerprint=fingerprint,
        engine=engine,
        day=day,
        plan=plan,
        edges=edges,
        inputs=write_inputs(folder, scenario, profile),
        started_at=now_text(),
        pumpdb_version=__version__,
        is_pool=is_pool,
    )
    # A plan holds up to a million numbers, which `asdict` and indenting would each take a second over.
    record = vars(pending) | {
        "day": asdict(day),
        "inputs": list(map(asdict, pending.inputs)),
        "plan": vars(plan) | {"shards": list(map(vars, plan.shards)), "tally": _tally_record(plan.tally)},
    }
    del record["folder"]
    write_sealed(folder / paths.PLAN, record, indent=None)
    return pending


def load_pending(folder: Path) -> PendingBuild | None:
    """The pending in a folder, or None if its plan or its inputs are absent or damaged.

    Another release may number the tree otherwise, so its shards would not fit with ours: its builds are None too.
    """
    record = read_sealed(folder / paths.PLAN)
    if record is None or record.get("pumpdb_version") != __version__:
        return None
    try:
        plan = record["plan"]
        shards = tuple(Shard(**shard | {"prefixes": tuple(map(tuple, shard["prefixes"]))}) for shard in plan["shards"])
        record |= {
            "day": Day.from_record(record["day"]),
            "edges": tuple(record["edges"]),
            "inputs": tuple(StoredFile(**file) for file in record["inputs"]),
            "plan": Plan(**plan | {"shards": shards, "tally": _tally(plan["tally"])}),
        }
        pending = PendingBuild(folder, **record)
    except (KeyError, TypeError):
        return None
    return pending if all(matches(folder, file) for file in pending.inputs) else None


def find_pending(root: Path, scenario: str, profile: str, fingerprint: str) -> PendingBuild | None:
    """The unfinished build of just these inputs, if there is one."""
    for folder in paths.unfinished_folders(paths.profile_folder(root, scenario, profile)):
        pending = load_pending(folder)
        if pending and pending.fingerprint == fingerprint:
            return pending
    return None


def _tally_record(tally: Tally) -> dict:
    return {"counts": tally.counts.tolist(), "solutions": int(tally.solutions)}


def _tally(record: dict) -> Tally:
    return Tally(np.array(record["counts"], np.int64), record["solutions"])
