"""Unfinished builds, as far as they can be told without loading their plans' arrays."""

from pathlib import Path
from typing import NamedTuple

from pumpdb.store import layout
from pumpdb.store.files import read_sealed


class Unfinished(NamedTuple):
    folder: Path
    scenario: str
    profile: str
    fingerprint: str
    engine: str
    started_at: str
    shards: int
    shards_done: int


def unfinished(profile_folder: Path) -> list[Unfinished]:
    found = []
    for folder in layout.unfinished_folders(profile_folder):
        if record := read_sealed(folder / layout.PLAN):
            shards = record["plan"]["shards"]
            done = sum((folder / layout.shard_record(shard["index"])).exists() for shard in shards)
            labels = (record[key] for key in ("scenario", "profile", "fingerprint", "engine", "started_at"))
            found.append(Unfinished._make([folder, *labels, len(shards), done]))
    return found
