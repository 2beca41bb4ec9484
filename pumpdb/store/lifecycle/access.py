"""Saying why a warehouse cannot be reached or changed, and what to do."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pumpdb.core.errors import InputError, PumpdbError
from pumpdb.store.format import paths
from pumpdb.store.lifecycle.locks import user_name


class ReadOnlyError(PumpdbError):
    """This account may not change the warehouse."""


def check_links(root: Path) -> None:
    """Refuse a link that leads nowhere, as to a disk that is not mounted. The warehouse would seem empty."""
    for path in (root, root / paths.DATA):
        if path.is_symlink() and not path.exists():
            raise InputError(f"{path} is a link to {path.readlink()}, which is not there. Mount it, or mend the link.")


@contextmanager
def changing(folder: Path) -> Iterator[None]:
    """Give the remedy if the system refuses a change in this folder of a warehouse."""
    try:
        yield
    except OSError as error:
        if not isinstance(error, PermissionError) and error.errno != errno.EROFS:
            raise
        raise _read_only(Path(error.filename or folder), error.strerror) from error


def check_writable(folder: Path) -> None:
    if folder.exists() and not os.access(folder, os.W_OK):
        raise _read_only(folder, "it is read-only")


def _read_only(path: Path, cause: str | None) -> ReadOnlyError:
    grant = (
        "give both accounts Modify permission on its folder, or close any program that has the file open"
        if os.name == "nt"
        else "give it to a group of both accounts (`chgrp -R GROUP WAREHOUSE && chmod -R g+rwX WAREHOUSE`)"
    )
    return ReadOnlyError(
        f"The account {user_name()} cannot change {path} ({cause}). Use the account that owns the warehouse, or "
        f"{grant}, or name another with --warehouse."
    )
