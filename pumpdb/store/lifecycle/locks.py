"""Locks between processes. No wait for one is endless, and none outlives its process.

They are the operating system's where the file system has them. Elsewhere each process that wants one leaves a claim,
and holds the lock if it then finds no other claim that may be alive.
"""

import errno
import getpass
import os
import random
import secrets
import socket
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from pumpdb.core.errors import PumpdbError
from pumpdb.store.format.files import delete, now_text, read_json, share, write_json

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

_HELD = (errno.EAGAIN, errno.EACCES)
_UNSUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)


class BusyError(PumpdbError):
    """Another process is changing the warehouse."""


def wait_until(ready: Callable[[], bool], seconds: float) -> bool:
    """Whether it came true in time. The pauses vary, so that two processes that give way to each other fall apart."""
    deadline = time.monotonic() + seconds
    while not ready():
        if time.monotonic() >= deadline:
            return False
        time.sleep(random.uniform(0.002, 0.02))
    return True


def try_lock(descriptor: int, *, shared: bool = False) -> bool | None:
    """Lock an open file without waiting. False if another has it; None if this file system has no locks."""
    try:
        if sys.platform == "win32":
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in _HELD:
            return False
        if error.errno in _UNSUPPORTED:
            return None
        if error.errno == errno.EBADF:
            # NFS gives an exclusive lock only on a file that is open for writing.
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES)) from None
        raise
    return True


def open_lock_file(path: Path) -> int:
    """A descriptor of the file, made if need be. Reading is enough to lock one that belongs to another account."""
    with suppress(FileExistsError):
        path.touch(exist_ok=False)
        share(path)
    try:
        return os.open(path, os.O_RDWR)
    except PermissionError:
        return os.open(path, os.O_RDONLY)


def _release(descriptor: int) -> None:
    """Closing alone would leave the lock with any process forked meanwhile."""
    with suppress(OSError):
        if sys.platform == "win32":
            msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)
        else:
            fcntl.flock(descriptor, fcntl.LOCK_UN)
    os.close(descriptor)


class Lock:
    """An exclusive lock on the file at `path`.

    A file that is deleted and made again can be locked again. So `anchor`, a folder that nobody would take for a stale
    lock, is locked too where the system can. Windows cannot, but neither does it delete an open file.
    """

    def __init__(self, path: Path, work: str | None, anchor: Path | None = None) -> None:
        self.path, self._work, self._anchor = path, work, anchor
        self._held = ExitStack()
        self._descriptor: int | None = None
        self._anchored = False
        self._claim: Path | None = None
        self.rival_claim: Path | None = None
        """The claim that kept this lock from being taken, on a file system without locks."""

    def acquire(self, wait_seconds: float) -> bool:
        return wait_until(self._try, wait_seconds)

    def release(self) -> None:
        self._held.close()
        self._descriptor = None

    def is_intact(self) -> bool:
        """Whether it still keeps others out, which it may not once its file is deleted."""
        if self._descriptor is None:
            return False
        if self._claim:
            return self._claim.exists()
        return self._anchored or _is_at(self._descriptor, self.path)

    def _try(self) -> bool:
        self._claim = self.rival_claim = None
        with ExitStack() as held:
            descriptor = open_lock_file(self.path)
            held.callback(_release, descriptor)
            taken = try_lock(descriptor)
            if taken is None:
                taken = self._try_claim(held)
            elif taken:
                taken = _is_at(descriptor, self.path) and self._try_anchor(held)
            if taken:
                self._held, self._descriptor = held.pop_all(), descriptor
            return taken

    def _try_anchor(self, held: ExitStack) -> bool:
        taken = None
        if self._anchor and sys.platform != "win32":
            with suppress(OSError):
                descriptor = os.open(self._anchor, os.O_RDONLY)
                held.callback(_release, descriptor)
                taken = try_lock(descriptor)
        self._anchored = taken is True
        return taken is not False

    def _try_claim(self, held: ExitStack) -> bool:
        folder = self.path.parent
        self._claim = claim = folder / f"{self.path.stem}.{secrets.token_hex(4)}.claim"
        held.callback(delete, claim)
        write_json(claim, this_process(self._work) | _place(folder))
        for other in folder.glob(f"{self.path.stem}.{'[0-9a-f]' * 8}.claim"):
            if other == claim:
                continue
            if _may_be_alive(other):
                self.rival_claim = other
                return False
            with suppress(OSError):
                other.unlink()
        return True

    def remedy(self) -> str:
        """What to do about a lock that could not be taken."""
        if self.rival_claim is None:
            return "Wait for it to finish, or stop it: the lock clears itself when that process ends."
        return (
            "Wait for it to finish, or stop it. This file system has no locks, so if you are sure that the process "
            f"has ended, delete {self.rival_claim}."
        )


def this_process(work: str | None) -> dict[str, Any]:
    """What others are told of a lock's holder."""
    return {"pid": os.getpid(), "host": socket.gethostname(), "user": user_name(), "work": work, "since": now_text()}


def holder_in(record: Path) -> str:
    """The process that a file written from `this_process` names."""
    with suppress(KeyError, TypeError, OSError):
        holder = read_json(record)
        command = f"`pumpdb {holder['work']}`" if holder["work"] else "pumpdb"
        return command + " (process {pid} of {user} on {host}, since {since})".format(**holder)
    return "another process"


def user_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError, ImportError):
        return "an unnamed user"


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False


def _place(folder: Path) -> dict[str, Any]:
    """Another mount of a folder may change its path, or its number. A copy changes both."""
    return {"folder": str(folder.resolve()), "inode": folder.stat().st_ino}


def _may_be_alive(claim: Path) -> bool:
    """Not if it came here in a copy of the folder, or its process was on this machine and has ended."""
    import psutil

    try:
        record = read_json(claim)
        if record is None or all(record[key] != value for key, value in _place(claim.parent).items()):
            return False
        return record["host"] != socket.gethostname() or psutil.Process(record["pid"]).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except (psutil.Error, OSError, KeyError, TypeError, ValueError):
        return True
