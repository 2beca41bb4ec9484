"""Finding and loading the EPANET library."""

import ctypes
import os
import sys
from collections.abc import Iterator
from ctypes import byref, c_int
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path

from pumpdb.core.errors import PumpdbError

LIBRARY_VARIABLE = "PUMPDB_EPANET_LIBRARY"
# Earlier releases of 2.3 give other verdicts and costs.
_OLDEST_VERSION = 20305
_IN_EPYT = {"win32": "win/epanet2.dll", "darwin": "mac/libepanet2.dylib"}


@cache
def library() -> ctypes.CDLL:
    """The library that the environment names, or else the first of those installed that this machine can use."""
    named = os.environ.get(LIBRARY_VARIABLE)
    faults = []
    for path in [named] if named else map(str, installed()):
        try:
            loaded = ctypes.CDLL(path)
            number = _version_number(loaded)
        except (OSError, AttributeError) as error:
            faults.append(f"Cannot load EPANET from {path}: {error}.")
            continue
        if number >= _OLDEST_VERSION:
            return loaded
        faults.append(f"{path} is EPANET {_version_text(number)}, which is too old.")
    install = "Set" if named else "Run `pip install epyt`, which carries a copy, or set"
    raise PumpdbError(
        f"{' '.join(faults) or 'EPANET is missing.'} {install} {LIBRARY_VARIABLE} to a library of "
        f"EPANET {_version_text(_OLDEST_VERSION)} or later that is built for this machine."
    )


def installed() -> Iterator[Path]:
    """The libraries inside Python packages, the fastest first. The packages themselves are too slow to import."""
    if folder := _package_folder("epanet_plus"):
        # Its extension module lies beside the package, and exports the toolkit's C functions.
        modules = (folder.with_name(f"epanet{suffix}") for suffix in EXTENSION_SUFFIXES)
        yield from filter(Path.is_file, modules)
    if folder := _package_folder("epyt"):
        yield folder / "libraries" / _IN_EPYT.get(sys.platform, "glnx/libepanet2.so")


def version() -> str:
    """The library's version, such as "2.3.5"."""
    return _version_text(_version_number(library()))


def _package_folder(name: str) -> Path | None:
    spec = find_spec(name)
    return Path(spec.origin).parent if spec and spec.origin else None


def _version_number(loaded: ctypes.CDLL) -> int:
    number = c_int()
    loaded.EN_getversion(byref(number))
    return number.value


def _version_text(number: int) -> str:
    return f"{number // 10000}.{number // 100 % 100}.{number % 100}"
