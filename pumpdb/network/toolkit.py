"""The EPANET 2.3 library, through ctypes. Indices here are the toolkit's own, which count from 1."""

import ctypes
import os
import sys
import tempfile
import threading
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from ctypes import byref, c_double, c_int, c_long, c_void_p
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np

from pumpdb.core.errors import InputError, PumpdbError
from pumpdb.network import codes, inp, refusals
from pumpdb.network.c_locale import decimal_points
from pumpdb.network.library import library as library
from pumpdb.network.library import version as version
from pumpdb.network.model import Floats
from pumpdb.network.old_forms import modern_lines
from pumpdb.scenario.model import ModelFile

# EPANET's parser uses strtok, and its reports ctime: neither may run in two threads at once.
_OPENING = threading.RLock()


def _error_text(code: int) -> str:
    text = ctypes.create_string_buffer(256)
    library().EN_geterror(code, text, 255)
    return text.value.decode("ascii", "replace")


class Project:
    """A model open in the toolkit, with its hydraulic solver. It holds no file, and serves one thread at a time."""

    def __init__(self, model: ModelFile) -> None:
        content, self.encoding = _readable(model)
        self._library = library()
        with _OPENING, decimal_points(), _scratch_folder() as folder:
            source, report = folder / "model.inp", folder / "model.rpt"
            source.write_bytes(content)
            self.handle, code = _open(source, Path(os.devnull))
            if code >= codes.FIRST_ERROR:
                _delete(self.handle)
                _delete(_open(source, report)[0])
                said = report.read_text(self.encoding, "replace") if report.exists() else ""
                raise InputError(refusals.from_report(model, said, _error_text(code)))
        self.close = weakref.finalize(self, _delete, self.handle)
        # At exit a daemon thread may still be solving, and the memory is about to be given back anyway.
        self.close.atexit = False
        self.call("setstatusreport", 0)
        self.call("setreport", b"MESSAGES NO")
        if not self.time(codes.RULE_STEP):
            # It defaults to a tenth of the hydraulic step in whole seconds, and EPANET divides by it.
            self.set_time(codes.RULE_STEP, 1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def call(self, name: str, *arguments: Any) -> int:
        """Call EN_<name> and return its warning, if any. A float goes as a double, an int as an int."""
        converted = [c_double(value) if isinstance(value, float) else value for value in arguments]
        code: int = getattr(self._library, "EN_" + name)(self.handle, *converted)
        if code >= codes.FIRST_ERROR:
            raise PumpdbError(f"EPANET failed in EN_{name}: {_error_text(code)}.")
        return code

    def get(self, name: str, *arguments: int, out: Sequence[Any]) -> list[Any]:
        """Call EN_get<name>, whose last arguments receive values of the ctypes in `out`."""
        results = [kind() for kind in out]
        self.call("get" + name, *arguments, *map(byref, results))
        return [result.value for result in results]

    def integer(self, name: str, *arguments: int) -> int:
        return int(self.get(name, *arguments, out=[c_int])[0])

    def number(self, name: str, *arguments: int) -> float:
        return float(self.get(name, *arguments, out=[c_double])[0])

    def time(self, code: int) -> int:
        return int(self.get("timeparam", code, out=[c_long])[0])

    def set_time(self, code: int, seconds: int) -> None:
        self.call("settimeparam", code, c_long(seconds))

    def id(self, kind: str, index: int) -> str:
        """The id of a "node", "link" or "pattern"."""
        text = ctypes.create_string_buffer(inp.MAX_ID_BYTES + 1)
        self.call(f"get{kind}id", index, text)
        return text.value.decode(self.encoding, "replace")

    def rule_id(self, index: int) -> str:
        text = ctypes.create_string_buffer(inp.MAX_ID_BYTES + 1)
        self.call("getruleID", index, text)
        return text.value.decode(self.encoding, "replace")

    def node_values(self, code: int) -> Floats:
        return self._values("getnodevalues", code, codes.NODES)

    def link_values(self, code: int) -> Floats:
        return self._values("getlinkvalues", code, codes.LINKS)

    def _values(self, name: str, code: int, counted: int) -> Floats:
        values = np.empty(self.integer("count", counted))
        self.call(name, code, c_void_p(values.ctypes.data))
        return values

    def actions(self, rule: int) -> list[tuple[str, int, int, float]]:
        """A rule's actions: "then" or "else", the action's index there, its link, and its setting or MISSING."""
        _, thens, elses, _ = self.get("rule", rule, out=[c_int, c_int, c_int, c_double])
        found = []
        for clause, count in (("then", thens), ("else", elses)):
            for index in range(1, count + 1):
                link, _, setting = self.get(clause + "action", rule, index, out=[c_int, c_int, c_double])
                found.append((clause, index, link, setting))
        return found

    def control(self, index: int) -> list[Any]:
        """A simple control's type, link, setting, node, and level or time."""
        return self.get("control", index, out=[c_int, c_int, c_double, c_int, c_double])


@lru_cache(maxsize=8)
def _readable(model: ModelFile) -> tuple[bytes, str]:
    """What EPANET is given to read, and its encoding."""
    if refusal := refusals.before_reading(model):
        raise InputError(refusal)
    bare = inp.bare_text(modern_lines(model.text))
    encoding = inp.encoding_for(bare)
    return bare.encode(encoding, "replace"), encoding


def _open(source: Path, report: Path) -> tuple[c_void_p, int]:
    """Read a model and open its solver, which is when EPANET checks tanks, curves and connections."""
    handle = c_void_p()
    library().EN_createproject(byref(handle))
    code = library().EN_open(handle, os.fsencode(source), os.fsencode(report), b"")
    return handle, code if code >= codes.FIRST_ERROR else library().EN_openH(handle)


def _delete(handle: c_void_p) -> None:
    with _OPENING:
        library().EN_closeH(handle)
        # A project that failed to open keeps its report file until it is closed.
        library().EN_close(handle)
        library().EN_deleteproject(handle)


@contextmanager
def _scratch_folder() -> Iterator[Path]:
    """A temporary folder that C's fopen can reach: on Windows, one whose path is ASCII."""
    parents: list[str | None] = [None]
    if sys.platform == "win32" and not tempfile.gettempdir().isascii():
        short = ctypes.create_unicode_buffer(260)
        ctypes.windll.kernel32.GetShortPathNameW(tempfile.gettempdir(), short, len(short))
        others = (short.value, os.environ.get("PUBLIC", ""), os.environ.get("PROGRAMDATA", ""))
        parents = [*(folder for folder in others if folder.isascii() and os.access(folder, os.W_OK)), None]
    with tempfile.TemporaryDirectory(prefix="pumpdb-", dir=parents[0]) as folder:
        yield Path(folder)
