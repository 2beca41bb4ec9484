"""Times filtered lookups in whichever pumpdb it imports, so it uses only names that the first release has too.

As a script it takes a warehouse, a scenario and filters as JSON, and prints each one's seconds and matches.
"""

import json
import sys
import time
from collections.abc import Callable
from functools import partial
from statistics import median

from pumpdb import Filters, Warehouse

TOP = 10


def seconds(action: Callable[[], object], repeats: int = 3) -> float:
    """The median of some runs, after one to warm up."""
    times = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        action()
        times.append(time.perf_counter() - began)
    return median(times[1:])


if __name__ == "__main__":
    folder, scenario, questions = sys.argv[1:]
    best = partial(Warehouse(folder).best, scenario, top=TOP)
    lookups = [partial(best, filters=Filters(**filters)) for filters in json.loads(questions)]
    print(json.dumps([(seconds(lookup), len(lookup())) for lookup in lookups]))
