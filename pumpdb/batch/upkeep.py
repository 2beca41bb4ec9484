"""Looking after a warehouse: what it holds, and taking things out of it."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pumpdb.batch.options import Place, names_of, warehouse_root
from pumpdb.errors import PumpdbError
from pumpdb.store import layout, roll
from pumpdb.store.integrity import faults
from pumpdb.store.listing import unfinished
from pumpdb.store.manifest import DamagedError, Manifest
from pumpdb.store.outcome import why_empty
from pumpdb.store.published import manifests, names_in, not_stored
from pumpdb.store.readers import reading


@dataclass(frozen=True, kw_only=True)
class Listed:
    """A stored profile, or an unfinished build of one. `message` explains any status but "complete".

    A build has a "ceiling" when it holds only the schedules `within_percent` of the cheapest. `built_at` is UTC.
    """

    scenario: str
    profile: str
    status: Literal["complete", "ceiling", "empty", "damaged", "unfinished"]
    rows: int | None = None
    best_cost: float | None = None
    ceiling: float | None = None
    within_percent: float | None = None
    currency: str | None = None
    bytes: int | None = None
    engine: str | None = None
    built_at: str | None = None
    seconds: float | None = None
    replayed: int | None = None
    disagreements: int | None = None
    fingerprint: str | None = None
    message: str = ""


@dataclass(frozen=True, kw_only=True)
class Removal:
    """How many profiles went. `waiting` counts the builds whose files stay until their readers have finished."""

    profiles: int
    waiting: int


def list_builds(*, warehouse: Place | None = None) -> list[Listed]:
    """What the warehouse holds. An absent one holds nothing."""
    root = warehouse_root(warehouse)
    damaged: list[DamagedError] = []
    with reading(root):
        rows = list(map(_listed, manifests(root, damaged=damaged)))
        for error in damaged:
            scenario, profile = names_in(error)
            rows.append(Listed(scenario=scenario, profile=profile, status="damaged", message=str(error)))
        rows += [
            Listed(
                scenario=draft.scenario,
                profile=draft.profile,
                status="unfinished",
                engine=draft.engine,
                fingerprint=draft.fingerprint,
                message=f'Profile "{draft.profile}" of "{draft.scenario}" has a build, begun {draft.started_at}, with '
                f"{draft.shards_done:,} of {draft.shards:,} shards done. If it has stopped, the same `pumpdb build` "
                "command resumes it.",
            )
            for folder in layout.every_profile_folder(root)
            for draft in unfinished(folder)
        ]
    return sorted(rows, key=lambda row: row.scenario)


def _listed(manifest: Manifest) -> Listed:
    status: Literal["complete", "ceiling", "empty", "damaged"] = "complete"
    message = ""
    if fault := next(faults(manifest, (*manifest.inputs, *manifest.parts), sizes_only=True), None):
        status, message = "damaged", str(fault)
    elif not manifest.rows:
        status, message = "empty", why_empty(manifest)
    elif manifest.ceiling is not None:
        status = "ceiling"
        message = (
            f'Profile "{manifest.profile}" of "{manifest.scenario}" has a cost ceiling: it holds only the schedules '
            f"within {manifest.within_percent:g}% of the cheapest, up to {manifest.ceiling:.2f}."
        )
    return Listed(
        scenario=manifest.scenario,
        profile=manifest.profile,
        status=status,
        rows=manifest.rows,
        best_cost=manifest.best_cost,
        ceiling=manifest.ceiling,
        within_percent=manifest.within_percent,
        currency=manifest.day.currency,
        bytes=manifest.bytes,
        engine=manifest.engine,
        built_at=manifest.built_at,
        seconds=manifest.seconds,
        replayed=manifest.verification.replayed,
        disagreements=manifest.verification.disagreements,
        fingerprint=manifest.fingerprint,
        message=message,
    )


def remove(scenario: str, *, profiles: str | Iterable[str] | None = None, warehouse: Place | None = None) -> Removal:
    """Delete a scenario, or some of its profiles, with any unfinished builds. Running queries are left to finish.

    Only `profiles=None` means all of them: an empty list removes nothing.
    """
    from pumpdb.store.sweep import retire, sweep
    from pumpdb.store.writer import Writer

    root = warehouse_root(warehouse)
    with Writer(root, "remove") as writer:
        if writer.exists:
            writer.lock()
        names: list[str | None] = [None] if profiles is None else [*names_of(profiles)]
        folders = [folder for name in names for folder in _folders(root, scenario, name)]
        if not folders:
            return Removal(profiles=0, waiting=0)
        for folder in folders:
            roll.strike_off(folder)
        # Oldest first, so that an interruption cannot bring a replaced build back.
        builds = [build for folder in folders for build in layout.build_folders(folder)]
        for build in builds:
            retire(build)
        try:
            writer.settle()
        except PumpdbError as error:
            if isinstance(error.__cause__, PermissionError):
                raise
            # On a full disk the new catalog has no room until the old one has let go of these files.
            (root / layout.CATALOG).unlink(missing_ok=True)
            sweep(root)
            writer.settle()
        return Removal(profiles=len(folders), waiting=sum(build.exists() for build in builds))


def _folders(root: Path, scenario: str, profile: str | None) -> list[Path]:
    """Damage may leave a profile known only by its folders' names, so those will do as names too."""
    folders = [
        folder
        for home in roll.scenario_folders(root)
        if home.name in (layout.folder_name(scenario), scenario)
        for folder in roll.profile_folders(home)
        if (profile is None or folder.name in (layout.folder_name(profile), profile))
        and (roll.has(folder) or not all((build / layout.REMOVED).exists() for build in layout.build_folders(folder)))
    ]
    if not folders:
        raise not_stored(root, scenario, profile)
    return folders
