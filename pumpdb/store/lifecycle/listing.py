"""Unfinished builds, as far as they can be told without loading their plans' arrays."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pumpdb.store.format import paths
from pumpdb.store.format.files import read_sealed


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
    for folder in paths.unfinished_folders(profile_folder):
        record = read_sealed(folder / paths.PLAN) or {}
        # A plan may be damaged, or of another release.
        with suppress(KeyError, TypeError):
            shards = record["plan"]["shards"]
            done = sum((folder / paths.shard_record(shard["index"])).exists() for shard in shards)
            labels = (record[key] for key in ("scenario", "profile", "fingerprint", "engine", "started_at"))
            found.append(Unfinished._make([folder, *labels, len(shards), done]))
    return found


def unfinished_bytes(profile_folder: Path) -> int:
    """The disk that beginning the profile's next build gives back."""
    total = 0
    for folder in paths.unfinished_folders(profile_folder):
        with suppress(OSError):
            total += sum(path.stat().st_size for path in folder.iterdir())
    return total
