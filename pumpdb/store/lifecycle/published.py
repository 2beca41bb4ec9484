"""Finding the published builds. Call these inside `readers.reading`, which keeps their files from being deleted."""

from collections.abc import Iterator
from pathlib import Path

from pumpdb.core.errors import InputError, did_you_mean
from pumpdb.scenario.model import Scenario
from pumpdb.store.format import paths
from pumpdb.store.format.files import read_json
from pumpdb.store.format.inputs import read_inputs
from pumpdb.store.format.manifest import DamagedError, Manifest, load_manifest
from pumpdb.store.lifecycle import registry
from pumpdb.store.lifecycle.access import check_links
from pumpdb.store.lifecycle.integrity import require_intact


def current(profile_folder: Path) -> Manifest | None:
    """The newest build that has a manifest, if any has. A lost one is an error: no other answers in its place."""
    if error := _loss(profile_folder):
        raise error
    while True:
        builds = paths.build_folders(profile_folder)
        for build in reversed(builds):
            try:
                return load_manifest(build)
            except FileNotFoundError:
                continue
        if builds == paths.build_folders(profile_folder):
            return None


def find_manifest(root: Path, scenario: str, profile: str | None = None) -> Manifest:
    """The build of one profile, by default the scenario's first. It reads no other profile's files."""
    paths.check_format(root)
    if profile is None:
        found = next(filter(None, map(current, _ordered(paths.scenario_folder(root, scenario)))), None)
    else:
        found = current(paths.profile_folder(root, scenario, profile))
    if found is None:
        raise not_stored(root, scenario, profile)
    return found


def manifests(root: Path, scenario: str | None = None, damaged: list[DamagedError] | None = None) -> list[Manifest]:
    """The builds of one scenario or of all, by scenario name and then in the order of the scenario's profiles.

    A manifest that is lost or cannot be read is an error, unless there is a list to put it in.
    """
    check_links(root)
    paths.check_format(root)
    found = []
    for folder in registry.scenario_folders(root) if scenario is None else [paths.scenario_folder(root, scenario)]:
        for profile in _ordered(folder):
            try:
                found.append(current(profile))
            except DamagedError as error:
                if damaged is None:
                    raise
                damaged.append(error)
    return sorted(filter(None, found), key=lambda manifest: manifest.scenario)


def losses(root: Path) -> list[DamagedError]:
    """The builds whose manifests, or whole folders, something other than pumpdb has deleted. It reads no manifest."""
    profiles = (
        profile for scenario in registry.scenario_folders(root) for profile in registry.profile_folders(scenario)
    )
    return list(filter(None, map(_loss, profiles)))


def _loss(profile: Path) -> DamagedError | None:
    for build in paths.orphaned_folders(profile):
        return DamagedError(build / paths.MANIFEST, "is missing")
    # The registry is read on both sides, so that neither a first build nor a `remove` under way is taken for a loss.
    if registry.has(profile) and not paths.current_folder(profile) and registry.has(profile):
        lost = 'has lost the build of scenario "{}", profile "{}"'.format(*registry.names(profile))
        return DamagedError(profile, f"{lost} (`pumpdb remove` forgets it)")
    return None


def names_in(error: DamagedError) -> tuple[str, str]:
    """The scenario and profile for which `current` raised this."""
    return registry.names(error.path.parents[1] if error.path.name == paths.MANIFEST else error.path)


def _ordered(scenario_folder: Path) -> Iterator[Path]:
    order = read_json(scenario_folder / paths.PROFILE_ORDER)
    seen = set()
    for name in order if isinstance(order, list) else ():
        folder = scenario_folder / paths.folder_name(str(name))
        if folder not in seen:
            seen.add(folder)
            yield folder
    yield from (folder for folder in registry.profile_folders(scenario_folder) if folder not in seen)


def not_stored(root: Path, scenario: str, profile: str | None) -> InputError:
    """The error for a name that the warehouse does not hold, with those that it does."""
    begun = paths.profile_folders(paths.scenario_folder(root, scenario))
    wanted = begun if profile is None else [paths.profile_folder(root, scenario, profile)]
    if any(map(paths.unfinished_folders, wanted)):
        what = f'"{scenario}"' if profile is None else f'profile "{profile}" of "{scenario}"'
        return InputError(
            f"The build of {what} in {root} is not finished. Wait for it, or if it has stopped, run `pumpdb build` "
            "again to resume it."
        )
    damaged: list[DamagedError] = []
    stored = [(one.scenario, one.profile) for one in manifests(root, damaged=damaged)] + list(map(names_in, damaged))
    profiles = [name for owner, name in stored if owner == scenario]
    if profiles and profile in (None, *profiles):
        return InputError(f'The build of "{scenario}" in {root} was published only a moment ago. Ask again.')
    if profiles and profile is not None:
        return InputError(f'Scenario "{scenario}" in {root} has no profile "{profile}".{_choices(profile, profiles)}')
    if not stored:
        remedy = ". Fill it" if root.is_dir() else ": there is no such folder. Check --warehouse, or fill it"
        return InputError(f"The warehouse {root} is empty{remedy} with `pumpdb build FILE`, or try `pumpdb demo`.")
    names = sorted({owner for owner, _ in stored})
    return InputError(f'The warehouse {root} has no scenario "{scenario}".{_choices(scenario, names)}')


def _choices(wanted: str, names: list[str]) -> str:
    more = f" and {len(names) - 10} more" if len(names) > 10 else ""
    return f"{did_you_mean(wanted, names)} It has: {', '.join(names[:10])}{more}."


def stored_scenario(manifest: Manifest) -> Scenario:
    """The scenario as it was built, with that one profile, from the warehouse's own copy of the inputs."""
    require_intact(manifest, manifest.inputs)
    return read_inputs(manifest.folder)
