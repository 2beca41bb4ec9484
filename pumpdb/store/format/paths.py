"""Where things are in a warehouse. docs/storage.md describes it."""

import hashlib
import re
import secrets
from itertools import takewhile
from pathlib import Path

from pumpdb.core.errors import InputError
from pumpdb.store.format.files import read_json, subfolders

FORMAT = 2

# At the top of a warehouse.
MARKER = "pumpdb.json"
CATALOG = "catalog.duckdb"
CATALOG_RECORD = "catalog.json"
CATALOG_LOCK = "catalog.lock"
OLD_CATALOGS = "old-catalogs"
WRITER_LOCK = "writer.lock"
WRITER_RECORD = "writer.json"
READERS_LOCK = "readers.lock"
FORCED = "forced.json"
DATA = "data"

# In `data`, beside the scenarios' folders.
REGISTRY = "published"

# In a scenario's folder.
PROFILE_ORDER = "profiles.json"

# In a build's folder.
MANIFEST = "manifest.json"
REMOVED = "removed.json"
PLAN = "plan.json"
SPENT = "spent.json"
DAMAGED = "damaged.json"
MODEL = "model.inp"
SCENARIO = "scenario.json"

_NAMED_FOLDER = re.compile(r"[a-z0-9_]+-[0-9a-f]{12}")
_SHARD_RECORD = re.compile(r"shard-([0-9]+)\.json")
_BUILD_FOLDER = re.compile(r"[0-9]{6,}-[0-9a-f]{6}")


def folder_name(name: str) -> str:
    """A readable hint of a name, then a hash of it: safe on every file system, and distinct even where case is not."""
    hint = re.sub(r"[^a-z0-9]+", "_", name.lower())[:20] or "_"
    return f"{hint}-{hashlib.sha256(name.encode(errors='surrogatepass')).hexdigest()[:12]}"


def scenario_folder(root: Path, scenario: str) -> Path:
    return root / DATA / folder_name(scenario)


def profile_folder(root: Path, scenario: str, profile: str) -> Path:
    return scenario_folder(root, scenario) / folder_name(profile)


def is_named(folder: Path) -> bool:
    """Whether `folder_name` could have named it."""
    return bool(_NAMED_FOLDER.fullmatch(folder.name))


def scenario_folders(root: Path) -> list[Path]:
    return list(filter(is_named, subfolders(root / DATA)))


def profile_folders(scenario: Path) -> list[Path]:
    return list(filter(is_named, subfolders(scenario)))


def every_profile_folder(root: Path) -> list[Path]:
    return [profile for scenario in scenario_folders(root) for profile in profile_folders(scenario)]


def build_folders(profile: Path) -> list[Path]:
    """A profile's builds, finished or not, oldest first."""
    return sorted((folder for folder in subfolders(profile) if _BUILD_FOLDER.fullmatch(folder.name)), key=_number)


def current_folder(profile: Path) -> Path | None:
    """The newest of a profile's builds that has a manifest."""
    return next((build for build in reversed(build_folders(profile)) if (build / MANIFEST).exists()), None)


def unfinished_folders(profile: Path) -> list[Path]:
    """Builds begun since the current one, which a later run may finish."""
    return [build for build in _since_current(profile) if (build / PLAN).exists()]


def orphaned_folders(profile: Path) -> list[Path]:
    """Builds that were published, and have lost their manifest to something other than pumpdb."""
    # The marks are in the order in which a build passes through them, and parts come after the first and go before
    # the last. So one that is begun, published or deleted as we look is never taken for lost.
    marks = (PLAN, MANIFEST, REMOVED)
    return [
        build
        for build in _since_current(profile)
        if _has_parts(build) and not any((build / mark).exists() for mark in marks) and _has_parts(build)
    ]


def _has_parts(build: Path) -> bool:
    try:
        return any(path.suffix == ".parquet" for path in build.iterdir())
    except FileNotFoundError:
        return False


def _since_current(profile: Path) -> list[Path]:
    return list(takewhile(lambda build: not (build / MANIFEST).exists(), reversed(build_folders(profile))))


def shard_record(index: int) -> str:
    return f"shard-{index}.json"


def shard_indices(build: Path) -> list[int]:
    """Of the shards that have a record in an unfinished build."""
    matches = (_SHARD_RECORD.fullmatch(path.name) for path in build.iterdir())
    return sorted(int(match[1]) for match in matches if match)


def build_key(build: Path) -> str:
    """A build's folder as the catalog's records name it, wherever the warehouse is."""
    return "/".join(build.parts[-3:])


def current_keys(root: Path) -> list[str]:
    return sorted(map(build_key, filter(None, map(current_folder, every_profile_folder(root)))))


def next_build_folder(profile: Path) -> Path:
    """A name that sorts after the others. Its random end keeps a path from ever meaning two things to a cache."""
    number = max(map(_number, build_folders(profile)), default=0) + 1
    return profile / f"{number:06}-{secrets.token_hex(3)}"


def _number(build: Path) -> int:
    return int(build.name.partition("-")[0])


def is_warehouse(root: Path) -> bool:
    """Whether pumpdb has written here. Any one sign will do, as a restore or a crash may have left out the others."""
    marker = read_json(root / MARKER)
    marked = isinstance(marker, dict) and "format" in marker
    return marked or (root / READERS_LOCK).exists() or bool(scenario_folders(root))


def check_format(root: Path) -> None:
    """Refuse a warehouse that a later release wrote. An absent or empty one passes."""
    marker = read_json(root / MARKER)
    if isinstance(marker, dict):
        refuse_newer(marker.get("format"), root)


def refuse_newer(found: object, place: Path) -> None:
    if isinstance(found, int) and found > FORMAT:
        raise InputError(
            f"{place} has warehouse format {found}, which is newer than this pumpdb reads (format {FORMAT}). "
            "Upgrade pumpdb, or use another warehouse."
        )
