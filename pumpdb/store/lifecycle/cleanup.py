"""Deleting what is no longer needed, once nobody can be reading it. The caller holds the writer's lock."""

import re
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from pumpdb.store.catalog.database import UNTESTABLE_SECONDS, builds_in_use, catalog_lock
from pumpdb.store.format import paths
from pumpdb.store.format.files import delete, patiently, share
from pumpdb.store.format.manifest import DamagedError, load_manifest
from pumpdb.store.lifecycle.access import ReadOnlyError, changing
from pumpdb.store.lifecycle.readers import readers_gone

_READERS_WAIT_SECONDS = 1.0
_OUR_TEMPORARY = re.compile(r"(pumpdb|catalog|writer|forced|profiles|cluster)\.[a-z]+\.[0-9a-f]{8}\.tmp(\.wal)?")


def retire(build: Path) -> None:
    """Withdraw a build, finished or not, in one step that needs no free space. Its files stay until the clean-up.

    A build that is a link loses just the link: what it leads to may belong to another warehouse.
    """
    with changing(build):
        if build.is_symlink():
            delete(build)
            return
        for name in (paths.PLAN, paths.MANIFEST):
            with suppress(FileNotFoundError):
                patiently(partial((build / name).replace, build / paths.REMOVED))
        (build / paths.REMOVED).touch()
        share(build / paths.REMOVED)


def clean_up(root: Path) -> int:
    """Delete replaced and removed builds and the leftovers of interrupted runs. Returns how many builds must wait."""
    obsolete = [build for profile in paths.every_profile_folder(root) for build in _obsolete(profile)]
    unread = readers_gone(root, _READERS_WAIT_SECONDS) if obsolete else True
    with catalog_lock(root):
        in_use = builds_in_use(root)
        for build in obsolete:
            # What cannot be deleted now, as an open file on Windows, keeps its mark and waits for the next time.
            with suppress(OSError, ReadOnlyError):
                if paths.build_key(build) not in in_use and (_long_unused(build) if unread is None else unread):
                    _delete(build)
        for folder in (root, *paths.scenario_folders(root)):
            for path in folder.iterdir():
                if _OUR_TEMPORARY.fullmatch(path.name):
                    with suppress(OSError):
                        path.unlink()
    _delete_empty_folders(root)
    return sum(build.exists() for build in obsolete)


def _obsolete(profile: Path) -> list[Path]:
    builds, current = paths.build_folders(profile), paths.current_folder(profile)
    if current and (current / paths.PLAN).exists():
        with suppress(DamagedError, OSError):
            tidy(current)
    wanted = [current, *paths.unfinished_folders(profile), *paths.orphaned_folders(profile)]
    return [build for build in builds if build not in wanted]


def tidy(build: Path) -> None:
    """Delete a published build's working files. Its plan goes last, to show that they may still be there."""
    manifest = load_manifest(build)
    listed = {file.name for file in (*manifest.parts, *manifest.inputs)}
    for path in build.iterdir():
        if path.name not in listed | {paths.MANIFEST, paths.PLAN, paths.DAMAGED}:
            delete(path)
    delete(build / paths.PLAN)


def _long_unused(build: Path) -> bool:
    if not (build / paths.REMOVED).exists():
        retire(build)
    return time.time() - (build / paths.REMOVED).stat().st_mtime > UNTESTABLE_SECONDS


def _delete(build: Path) -> None:
    if build.is_symlink():
        build.unlink()
        return
    if (build / paths.MANIFEST).exists():
        retire(build)
    for path in sorted(build.iterdir(), key=lambda path: path.name == paths.REMOVED):
        path.unlink()
    build.rmdir()


def _delete_empty_folders(root: Path) -> None:
    for scenario in paths.scenario_folders(root):
        for profile in paths.profile_folders(scenario):
            with suppress(OSError):
                profile.rmdir()
        if not paths.profile_folders(scenario):
            with suppress(OSError):
                (scenario / paths.PROFILE_ORDER).unlink(missing_ok=True)
                scenario.rmdir()
