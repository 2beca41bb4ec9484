"""The process of one search. It is run as a script, and talks to the dashboard through the files of one folder."""

import os
import pickle
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

QUESTION, PROGRESS, STOP, RESULT = "question", "progress", "stop", "result"


def main(folder: Path, dashboard: psutil.Process) -> None:
    # Ctrl-C in the terminal is for the dashboard. This process ends when that has.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(psutil.Error):
        psutil.Process().nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 10))
    stopping = threading.Event()
    threading.Thread(target=_watch, args=(folder, dashboard, stopping), daemon=True).start()

    import pumpdb

    def progress(cost: float) -> None:
        with (folder / PROGRESS).open("a", encoding="ascii") as file:
            file.write(f"{float(cost)!r}\n")

    arguments = pickle.loads((folder / QUESTION).read_bytes())
    try:
        result = pumpdb.solve(**arguments, should_stop=stopping.is_set, progress=progress)
    except pumpdb.PumpdbError as error:
        result = str(error)
    (folder / RESULT).write_bytes(pickle.dumps(result))


def _watch(folder: Path, dashboard: psutil.Process, stopping: threading.Event) -> None:
    while dashboard.is_running():
        if (folder / STOP).exists():
            stopping.set()
        time.sleep(0.2)
    os._exit(1)


if __name__ == "__main__":
    main(Path(sys.argv[1]), psutil.Process(int(sys.argv[2])))
