"""Compile the kernels that the tests use, in processes side by side: Numba compiles one thing at a time in each."""

import tempfile
from concurrent.futures import ProcessPoolExecutor

import pumpdb
from pumpdb.core.bundled import SCENARIOS


def scenario(**tables):
    return pumpdb.make_scenario(SCENARIOS / "anytown.inp", horizon={"hours": 5}, **tables)


def build(engine):
    with tempfile.TemporaryDirectory() as warehouse:
        pumpdb.build(scenario(), warehouse=warehouse, engine=engine)


def compile_native():
    build("native")
    pumpdb.solve(scenario())


def compile_the_rest():
    """The kernels of the search and the store are ready by the time that the other process needs them."""
    build("epanet")
    for engine in ("native", "epanet"):
        pumpdb.solve(scenario(), method="optimise", engine=engine, time_limit_seconds=1)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for job in [pool.submit(compile_native), pool.submit(compile_the_rest)]:
            job.result()
