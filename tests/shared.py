"""Other people's networks and the independent answers, which live beside the checkout and may be absent."""

import csv
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
CASES = SHARED / "cases"
NETWORKS = SHARED / "networks"

needs_shared = pytest.mark.skipif(
    not CASES.is_dir(), reason="the shared networks and cases are not beside the checkout"
)


def expected(case, profile="base"):
    """Schedule text to (cost, max_starts), cheapest first."""
    with (CASES / "expected" / f"{case}.{profile}.csv").open(newline="") as file:
        return {row["schedule"]: (float(row["cost"]), int(row["max_starts"])) for row in csv.DictReader(file)}
