"""The registry of published profiles, by which one that has vanished whole, as in a partial restore, is missed.

Each has a file of its own, so that taking it out needs no free space.
"""

from contextlib import suppress
from pathlib import Path

from pumpdb.store.format import paths
from pumpdb.store.format.files import ASIDE_SUFFIX, delete, make_folder, read_json, subfolders, write_json
from pumpdb.store.format.manifest import DamagedError, load_manifest
from pumpdb.store.lifecycle.access import changing


def _entry(profile: Path) -> Path:
    return profile.parents[1] / paths.REGISTRY / profile.parent.name / f"{profile.name}.json"


def has(profile: Path) -> bool:
    return _entry(profile).exists()


def names(profile: Path) -> tuple[str, str]:
    """A profile folder's scenario and profile, without its manifest. The folders' own names stand in if need be."""
    with suppress(KeyError, TypeError, OSError):
        record = read_json(_entry(profile))
        return record["scenario"], record["profile"]
    return profile.parent.name, profile.name


def scenario_folders(root: Path) -> list[Path]:
    """Those that are there, and those that should be."""
    registered = (root / paths.DATA / folder.name for folder in subfolders(root / paths.DATA / paths.REGISTRY))
    return sorted({*paths.scenario_folders(root), *filter(paths.is_named, registered)})


def profile_folders(scenario: Path) -> list[Path]:
    """Those that are there, and those that should be."""
    found = set(paths.profile_folders(scenario))
    # The folder may go while it is being listed.
    with suppress(FileNotFoundError):
        entries = (scenario.parent / paths.REGISTRY / scenario.name).glob("*.json")
        found.update(filter(paths.is_named, (scenario / entry.stem for entry in entries)))
    return sorted(found)


def unregister(profile: Path) -> None:
    """This comes before its builds are withdrawn, so that no reader takes them for lost."""
    with changing(profile):
        delete(_entry(profile))


def bring_up_to_date(root: Path) -> None:
    """Register what has been published, and clear away leftovers. The caller holds the writer's lock."""
    for profile in paths.every_profile_folder(root):
        if not has(profile) and (build := paths.current_folder(profile)):
            with suppress(DamagedError, OSError):
                manifest = load_manifest(build)
                make_folder(_entry(profile).parent)
                write_json(_entry(profile), {"scenario": manifest.scenario, "profile": manifest.profile})
    home = root / paths.DATA / paths.REGISTRY
    for folder in (*filter(paths.is_named, subfolders(home)), home):
        with suppress(OSError):
            for leftover in folder.glob(f"*.json.*{ASIDE_SUFFIX}"):
                leftover.unlink()
            folder.rmdir()
