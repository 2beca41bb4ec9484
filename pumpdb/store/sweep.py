"""Deleting what is no longer needed, once nobody can be reading it. The caller holds the writer's lock."""

import re
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from pumpdb.store import layout
from pumpdb.store.catalog import UNTESTABLE_SECONDS, builds_in_use, catalog_lock
from pumpdb.store.files import patiently
from pumpdb.store.manifest import DamagedError, load_manifest
from pumpdb.store.readers import readers_gone

_READERS_WAIT_SECONDS = 1.0
_OUR_TEMPORARY = re.compile(r"(pumpdb|catalog|writer|forced|profiles|cluster)\.[a-z]+\.[0-9a-f]{8}\.tmp(\.wal)?")


def retire(build: Path) -> None:
    """Withdraw a build, finished or not, in one step that needs no free space. Its files stay for a sweep."""
    for name in (layout.PLAN, layout.MANIFEST):
        with suppress(FileNotFoundError):
            patiently(partial((build / name).replace, build / layout.REMOVED))
    (build / layout.REMOVED).touch()


def sweep(root: Path) -> int:
    """Delete replaced and removed builds and the leftovers of interrupted runs. Returns how many builds must wait."""
    obsolete = [build for profile in layout.every_profile_folder(root) for build in _obsolete(profile)]
    unread = readers_gone(root, _READERS_WAIT_SECONDS) if obsolete else True
    with catalog_lock(root):
        in_use = builds_in_use(root)
        for build in obsolete:
            if layout.build_key(build) not in in_use and (_long_unused(build) if unread is None else unread):
                _delete(build)
        for folder in (root, *layout.scenario_folders(root)):
            for path in folder.iterdir():
                if _OUR_TEMPORARY.fullmatch(path.name):
                    with suppress(OSError):
                        path.unlink()
    _delete_empty_folders(root)
    return sum(build.exists() for build in obsolete)


def _obsolete(profile: Path) -> list[Path]:
    builds, current = layout.build_folders(profile), layout.current_folder(profile)
    if current and (current / layout.PLAN).exists():
        with suppress(DamagedError, OSError):
            tidy(current)
    wanted = [current, *layout.unfinished_folders(profile), *layout.orphaned_folders(profile)]
    return [build for build in builds if build not in wanted]


def tidy(build: Path) -> None:
    """Delete a published build's working files. Its plan goes last, to show that they may still be there."""
    manifest = load_manifest(build)
    listed = {file.name for file in (*manifest.parts, *manifest.inputs)}
    for path in build.iterdir():
        if path.name not in listed | {layout.MANIFEST, layout.PLAN, layout.DAMAGED}:
            path.unlink(missing_ok=True)
    (build / layout.PLAN).unlink(missing_ok=True)


def _long_unused(build: Path) -> bool:
    if not (build / layout.REMOVED).exists():
        retire(build)
    return time.time() - (build / layout.REMOVED).stat().st_mtime > UNTESTABLE_SECONDS


def _delete(build: Path) -> None:
    """What cannot be deleted now, as an open file on Windows, keeps its mark and waits for the next sweep."""
    with suppress(OSError):
        if (build / layout.MANIFEST).exists():
            retire(build)
        if build.is_symlink():
            build.unlink()
            return
        for path in sorted(build.iterdir(), key=lambda path: path.name == layout.REMOVED):
            path.unlink()
        build.rmdir()


def _delete_empty_folders(root: Path) -> None:
    for scenario in layout.scenario_folders(root):
        for profile in layout.profile_folders(scenario):
            with suppress(OSError):
                profile.rmdir()
        if not layout.profile_folders(scenario):
            with suppress(OSError):
                (scenario / layout.PROFILE_ORDER).unlink(missing_ok=True)
                scenario.rmdir()
