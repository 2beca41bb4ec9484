"""`python -m benchmarks [TOPIC...]` prints each figure against its mark, and exits with 1 if any is missed."""

import argparse
import sys
import tempfile
from importlib import import_module
from pathlib import Path

TOPICS = (
    *("optimiser", "genetic", "new_user", "pools", "choices", "closed_loop"),
    *("optima", "builds", "build_speed", "neighbours", "exactness"),
    *("engines", "whole_days", "assembly", "first_run", "lookups", "dashboard"),
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Run on an otherwise idle machine.")
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=f"any of {', '.join(TOPICS)}; default: all")
    parser.add_argument("--workspace", type=Path, help="keep the warehouses here, for the next run to reuse")
    arguments = parser.parse_args()
    if unknown := set(arguments.topics) - set(TOPICS):
        parser.error(f"there is no topic {', '.join(sorted(unknown))}")
    missed = 0
    with tempfile.TemporaryDirectory(prefix="pumpdb-benchmarks-") as scratch:
        workspace = arguments.workspace or Path(scratch)
        workspace.mkdir(parents=True, exist_ok=True)
        print("| work | mark | measured | met |\n|---|---|---|---|")
        for topic in arguments.topics or TOPICS:
            for row in import_module(f"benchmarks.{topic}").measure(workspace):
                verdict = "" if row.met is None else "yes" if row.met else "**no**"
                missed += verdict == "**no**"
                print(f"| {row.work} | {row.mark} | {row.measured} | {verdict} |", flush=True)
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()
