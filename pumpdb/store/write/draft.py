"""A build in the making: its plan, and the shards that have reached the disk."""

import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from pumpdb import __version__
from pumpdb.scenario.model import Profile, Scenario
from pumpdb.search.results import Found, Plan, Shard, Tally
from pumpdb.store.format import paths
from pumpdb.store.format.columns import Columns, Scales
from pumpdb.store.format.files import now_text, read_sealed, sync_folder, write_sealed
from pumpdb.store.format.inputs import write_inputs
from pumpdb.store.format.manifest import Day, Part, StoredFile
from pumpdb.store.lifecycle.cleanup import retire, sweep
from pumpdb.store.lifecycle.integrity import matches
from pumpdb.store.write.parts import BandWriter
from pumpdb.store.write.rows import pack

Sink = Callable[[Found], None]

_VOLUME_STEPS = 250
"""End volumes are kept to this fraction of the tanks' working volume, so that one takes a byte at most."""


@dataclass(frozen=True)
class Finished:
    """A shard that is on the disk."""

    index: int
    parts: tuple[Part, ...]
    tally: Tally

    @property
    def rows(self) -> int:
        return sum(part.rows for part in self.parts)


@dataclass(frozen=True)
class Draft:
    """All that a worker or a later run needs to carry on. `edges` are the stored costs at which bands begin."""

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

    @property
    def columns(self) -> Columns:
        return self.day.columns

    @property
    def scales(self) -> Scales:
        volume = _VOLUME_STEPS / self.day.working_volume if self.columns.end_volume else 1.0
        return Scales(energy=round(1 / self.plan.energy_unit_kwh, 9), volume=volume)

    def write_shard(self, index: int, search: Callable[[Sink], Tally]) -> Finished:
        """Store what `search` gives its sink. The shard counts only once its record, written last, is on the disk."""
        # A worker that was given up for dead may still be writing this shard: the two must not share a name.
        stem = f"s{index:06}-{secrets.token_hex(2)}"
        scales = self.scales
        with BandWriter(self.folder, stem, self.columns, self.edges) as writer:
            tally = search(lambda found: writer.add(pack(found, self.day, scales)))
            parts = tuple(writer.finish())
        record = {"parts": [part.record() for part in parts], "tally": _tally_record(tally)}
        write_sealed(self.folder / paths.shard_record(index), record)
        return Finished(index, parts, tally)

    def finished(self) -> list[Finished]:
        """The shards that earlier runs finished, and whose parts are still intact."""
        found = []
        for shard in self.plan.shards:
            if record := read_sealed(self.folder / paths.shard_record(shard.index)):
                parts = tuple(map(Part.from_record, record["parts"]))
                if all(matches(self.folder, part) for part in parts):
                    found.append(Finished(shard.index, parts, _tally(record["tally"])))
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


def begin_draft(
    root: Path,
    scenario: Scenario,
    profile: Profile,
    *,
    day: Day,
    fingerprint: str,
    engine: str,
    plan: Plan,
    edges: tuple[int, ...],
) -> Draft:
    """Start a profile's next build, giving up any that is unfinished. The caller holds the writer's lock."""
    home = paths.profile_folder(root, scenario.name, profile.name)
    if given_up := paths.unfinished_folders(home):
        for unfinished in given_up:
            retire(unfinished)
        # They may be what filled the disk.
        sweep(root)
    folder = paths.next_build_folder(home)
    folder.mkdir(parents=True)
    for parent in folder.parents[:4]:
        sync_folder(parent)
    draft = Draft(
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
    )
    # A plan holds up to a million numbers, which `asdict` and indenting would each take a second over.
    record = vars(draft) | {
        "day": asdict(day),
        "inputs": list(map(asdict, draft.inputs)),
        "plan": vars(plan) | {"shards": list(map(vars, plan.shards)), "tally": _tally_record(plan.tally)},
    }
    del record["folder"]
    write_sealed(folder / paths.PLAN, record, indent=None)
    return draft


def load_draft(folder: Path) -> Draft | None:
    """The draft in a folder, or None if its plan or its inputs are absent or damaged.

    Another release may number the tree otherwise, so its shards would not fit with ours: its drafts are None too.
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
        draft = Draft(folder, **record)
    except (KeyError, TypeError):
        return None
    return draft if all(matches(folder, file) for file in draft.inputs) else None


def find_draft(root: Path, scenario: str, profile: str, fingerprint: str, engine: str) -> Draft | None:
    """The unfinished build of just these inputs, if there is one."""
    for folder in paths.unfinished_folders(paths.profile_folder(root, scenario, profile)):
        draft = load_draft(folder)
        if draft and (draft.fingerprint, draft.engine) == (fingerprint, engine):
            return draft
    return None


def _tally_record(tally: Tally) -> dict:
    return {"counts": tally.counts.tolist(), "solutions": int(tally.solutions)}


def _tally(record: dict) -> Tally:
    return Tally(np.array(record["counts"], np.int64), record["solutions"])
