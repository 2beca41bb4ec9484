"""EPANET reads numbers with C's strtod, which under some locales wants decimal commas."""

import ctypes
import locale
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_PER_THREAD = 1


@contextmanager
def decimal_points() -> Iterator[None]:
    """Put this thread alone in the C locale, so that the caller's other threads go on in theirs."""
    if locale.localeconv()["decimal_point"] == ".":
        yield
    elif sys.platform == "win32":
        configure = ctypes.cdll.ucrtbase._configthreadlocale
        mode, before = configure(_PER_THREAD), locale.setlocale(locale.LC_NUMERIC)
        locale.setlocale(locale.LC_NUMERIC, "C")
        try:
            yield
        finally:
            locale.setlocale(locale.LC_NUMERIC, before)
            configure(mode)
    else:
        libc = ctypes.CDLL(None)
        libc.newlocale.restype = libc.uselocale.restype = ctypes.c_void_p
        # With no base, every category that the mask leaves out is the C locale's.
        plain = ctypes.c_void_p(libc.newlocale(0, b"C", None))
        previous = ctypes.c_void_p(libc.uselocale(plain))
        try:
            yield
        finally:
            libc.uselocale(previous)
            libc.freelocale(plain)
