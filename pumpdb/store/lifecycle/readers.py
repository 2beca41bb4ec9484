"""How readers keep old files alive, and how the writer learns that they have finished.

A reader holds `readers.lock` from before it reads a manifest until it is done with the parts. So once the writer has
seen nobody holding it, nobody can still be using a build that had been replaced by then. Readers need no permission
to write, and the system lets go for one that dies.
"""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from pumpdb.store.format import paths
from pumpdb.store.format.files import patiently

if sys.platform != "win32":
    import fcntl

_IN_USE = PermissionError if sys.platform == "win32" else BlockingIOError


@contextmanager
def reading(root: Path) -> Iterator[None]:
    """Keep every build that is published now, or later in the block, from being deleted. It never delays a build."""
    with ExitStack() as stack:
        # Without the file there is nothing to read yet; without locks the writer goes by age instead.
        with suppress(OSError):
            file = stack.enter_context(patiently(lambda: (root / paths.READERS_LOCK).open("rb")))
            if sys.platform != "win32":
                fcntl.flock(file, fcntl.LOCK_SH)
        yield


def readers_gone(root: Path, wait_seconds: float) -> bool | None:
    """Wait for a moment with no reader. None means that this file system cannot tell."""
    path = root / paths.READERS_LOCK
    deadline = time.monotonic() + wait_seconds
    while True:
        try:
            if sys.platform == "win32":
                # Windows refuses to rename an open file, even to its own name.
                path.rename(path)
            else:
                with path.open("r+b") as file:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        except _IN_USE:
            if time.monotonic() >= deadline:
                return False
            time.sleep(0.002)
        except OSError:
            return None
