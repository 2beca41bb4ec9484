"""Where a warehouse's files really are, when some of its folders are symbolic links, as to a larger disk."""

from pathlib import Path

from pumpdb.store.format import paths
from pumpdb.store.format.files import subfolders
from pumpdb.store.plans import PLANS


def real_folders(root: Path) -> list[Path]:
    """The folders of builds and of plans, and those that any link among the folders in them leads to."""
    level = [root / paths.DATA, root / PLANS]
    found = [folder.resolve() for folder in level]
    for _ in ("scenarios", "profiles", "builds"):
        level = [inner for folder in level for inner in subfolders(folder)]
        found += [folder.resolve() for folder in level if folder.is_symlink()]
    return found
