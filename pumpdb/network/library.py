"""Finding and loading the EPANET library."""

import ctypes
import os
import sys
from ctypes import byref, c_int
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from pumpdb.core.errors import PumpdbError

LIBRARY_VARIABLE = "PUMPDB_EPANET_LIBRARY"
_IN_EPYT = {"win32": "win/epanet2.dll", "darwin": "mac/libepanet2.dylib"}
_OLDEST_VERSION = 20305


@cache
def library() -> ctypes.CDLL:
    """The library named by the environment, or else the one inside `epyt`, which is too slow to import."""
    path = os.environ.get(LIBRARY_VARIABLE)
    if not path:
        package = find_spec("epyt")
        if package is None or package.origin is None:
            raise PumpdbError(f"EPANET is missing. Run `pip install epyt`, or set {LIBRARY_VARIABLE} to its library.")
        path = str(Path(package.origin).parent / "libraries" / _IN_EPYT.get(sys.platform, "glnx/libepanet2.so"))
    remedy = f"Set {LIBRARY_VARIABLE} to EPANET 2.3.5 or later, built for this machine."
    version = c_int()
    try:
        loaded = ctypes.CDLL(path)
        loaded.EN_getversion(byref(version))
    except (OSError, AttributeError) as error:
        raise PumpdbError(f"Cannot load EPANET from {path}: {error}. {remedy}") from None
    if version.value < _OLDEST_VERSION:
        raise PumpdbError(f"{path} is EPANET {_version_text(version.value)}, which is too old. {remedy}")
    return loaded


def version() -> str:
    """The library's version, such as "2.3.5"."""
    number = c_int()
    library().EN_getversion(byref(number))
    return _version_text(number.value)


def _version_text(number: int) -> str:
    return f"{number // 10000}.{number // 100 % 100}.{number % 100}"
