"""How readers keep old files alive, and how the writer learns that they have finished.

A reader holds `readers.lock` from before it reads a manifest until it is done with the parts. So once the writer has
seen nobody holding it, nobody can still be using a build that had been replaced by then. Readers need no permission
to write, and the system lets go for one that dies.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from pumpdb.store.format import paths
from pumpdb.store.format.files import patiently
from pumpdb.store.lifecycle.locks import BusyError, holder_in, open_lock_file, try_lock, wait_until

_WAIT_SECONDS = 10.0
"""The writer keeps readers out only for the instant in which it tests the lock."""


@contextmanager
def reading(root: Path) -> Iterator[None]:
    """Keep every build that is published now, or later in the block, from being deleted. It never delays a build."""
    path = root / paths.READERS_LOCK
    with ExitStack() as stack:
        # Without the file there is nothing to read yet; without locks the writer goes by age instead.
        with suppress(OSError):
            descriptor = stack.enter_context(patiently(lambda: path.open("rb"))).fileno()
            # On Windows, having the file open is the lock.
            if sys.platform != "win32" and not wait_until(
                lambda: try_lock(descriptor, shared=True) is not False, _WAIT_SECONDS
            ):
                raise BusyError(
                    f"{path} has been locked for {_WAIT_SECONDS:g} s by {holder_in(root / paths.WRITER_RECORD)}, "
                    "which may be suspended. Let that process go on, or end it, and ask again."
                )
        yield


def readers_gone(root: Path, wait_seconds: float) -> bool | None:
    """Wait for a moment with no reader. None means that this file system cannot tell."""
    gone: bool | None = None

    def settled() -> bool:
        nonlocal gone
        gone = _is_free(root / paths.READERS_LOCK)
        return gone is not False

    with suppress(OSError):
        wait_until(settled, wait_seconds)
        return gone
    return None


def _is_free(path: Path) -> bool | None:
    if not path.exists():
        return None
    if sys.platform == "win32":
        try:
            # Windows refuses to rename an open file, even to its own name.
            path.rename(path)
        except PermissionError:
            return False
        return True
    descriptor = open_lock_file(path)
    try:
        return try_lock(descriptor)
    finally:
        os.close(descriptor)
