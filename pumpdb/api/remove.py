"""Taking scenarios and profiles out of a warehouse."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from pumpdb.batch.options import Place, names_of, warehouse_root
from pumpdb.core.errors import PumpdbError
from pumpdb.store.format import paths
from pumpdb.store.lifecycle import registry
from pumpdb.store.lifecycle.locks import BusyError
from pumpdb.store.lifecycle.published import not_stored


@dataclass(frozen=True, kw_only=True)
class Removal:
    """How many profiles went. `waiting` counts the builds whose files stay until their readers have finished."""

    profiles: int
    waiting: int


def remove(scenario: str, *, profiles: str | Iterable[str] | None = None, warehouse: Place | None = None) -> Removal:
    """Delete a scenario, or some of its profiles, with any unfinished builds. Running queries are left to finish.

    Only `profiles=None` means all of them: an empty list removes nothing.
    """
    from pumpdb.store.lifecycle.cleanup import clean_up, retire
    from pumpdb.store.lifecycle.writer import Writer

    root = warehouse_root(warehouse)
    with Writer(root, "remove") as writer:
        if writer.exists:
            writer.lock()
        names: list[str | None] = [None] if profiles is None else [*names_of(profiles)]
        folders = [folder for name in names for folder in _folders(root, scenario, name)]
        if not folders:
            return Removal(profiles=0, waiting=0)
        for folder in folders:
            registry.unregister(folder)
        # Oldest first, so that an interruption cannot bring a replaced build back.
        builds = [build for folder in folders for build in paths.build_folders(folder)]
        for build in builds:
            retire(build)
        try:
            writer.settle()
        except PumpdbError as error:
            if isinstance(error, BusyError) or isinstance(error.__cause__, PermissionError):
                raise
            # On a full disk the new catalog has no room until the old one has let go of these files.
            (root / paths.CATALOG).unlink(missing_ok=True)
            clean_up(root)
            writer.settle()
        return Removal(profiles=len(folders), waiting=sum(build.exists() for build in builds))


def _folders(root: Path, scenario: str, profile: str | None) -> list[Path]:
    """Damage may leave a profile known only by its folders' names, so those will do as names too."""
    folders = [
        folder
        for home in registry.scenario_folders(root)
        if home.name in (paths.folder_name(scenario), scenario)
        for folder in registry.profile_folders(home)
        if (profile is None or folder.name in (paths.folder_name(profile), profile))
        and (registry.has(folder) or not all((build / paths.REMOVED).exists() for build in paths.build_folders(folder)))
    ]
    if not folders:
        raise not_stored(root, scenario, profile)
    return folders
