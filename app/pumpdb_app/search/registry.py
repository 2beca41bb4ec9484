"""The searches of all visitors, by question: a reload or a shared link finds the same one."""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pumpdb.core.errors import PumpdbError
from pumpdb_app import words
from pumpdb_app.search import worker

if TYPE_CHECKING:
    from pumpdb.api.solution import Solution

_REMEMBERED = 64
_SECONDS_TO_STOP = 30
_SECONDS_TO_COMPILE = 600
"""A search's own clock leaves out compiling, which the first on a machine has to do."""


class Search:
    """One call of `pumpdb.solve`. When it is no longer `running`, it has a `solution` or a `failure`."""

    def __init__(self, arguments: dict[str, Any]) -> None:
        self.seconds: float = arguments["time_limit_seconds"]
        self.running, self.stopped = True, False
        self.solution: Solution | None = None
        self.failure = ""
        self._began = time.monotonic()
        self._deadline = self._began + self.seconds + _SECONDS_TO_COMPILE
        self._scratch = tempfile.TemporaryDirectory(prefix="pumpdb-search-", ignore_cleanup_errors=True)
        self._folder = Path(self._scratch.name)
        (self._folder / worker.QUESTION).write_bytes(pickle.dumps(arguments))
        command = [sys.executable, "-P", worker.__file__, str(self._folder), str(os.getpid())]
        self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL)
        threading.Thread(target=self._finish, daemon=True).start()

    @property
    def elapsed_seconds(self) -> float:
        return time.monotonic() - self._began

    def best_cost(self) -> float | None:
        """The lowest so far. The last line may be half written."""
        with suppress(OSError, IndexError):
            return float((self._folder / worker.PROGRESS).read_text(encoding="ascii").split("\n")[-2])
        return None

    def stop(self) -> None:
        """It ends with the best so far."""
        if self.running:
            self.stopped = True
            self._deadline = min(self._deadline, time.monotonic() + _SECONDS_TO_STOP)
            with suppress(OSError):
                (self._folder / worker.STOP).touch()

    def _finish(self) -> None:
        while self._process.poll() is None:
            if time.monotonic() > self._deadline:
                self._process.kill()
            time.sleep(0.1)
        try:
            result = pickle.loads((self._folder / worker.RESULT).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            why = "was stopped before it had an answer" if self.stopped else "ended unexpectedly"
            result = f"The search {why}. Try again. The dashboard's terminal shows any error."
        if isinstance(result, str):
            self.failure = result
        else:
            self.solution = result
        self.running = False
        self._scratch.cleanup()


_lock = threading.Lock()
_searches: dict[str, Search] = {}


def find(question: str) -> Search | None:
    return _searches.get(question)


def start(question: str, arguments: dict[str, Any]) -> None:
    """Unless the same question is being searched already. `arguments` are those of `pumpdb.solve`."""
    most = int(os.environ.get("PUMPDB_DASHBOARD_SEARCHES", "1"))
    with _lock:
        running = {key: one for key, one in _searches.items() if one.running}
        if question in running:
            return
        if len(running) >= most:
            left = max(min(one.seconds - one.elapsed_seconds for one in running.values()), 1)
            raise PumpdbError(
                f"The dashboard is already running as many searches as it may ({most}). "
                f"Try again in about {words.counted(left, 'second')}. Lookups still answer."
            )
        _searches.pop(question, None)
        for key in [key for key in _searches if key not in running][:-_REMEMBERED]:
            del _searches[key]
        # One core is left for lookups.
        workers = max(((os.cpu_count() or 1) - 1) // most, 1)
        _searches[question] = Search(arguments | {"workers": workers})
