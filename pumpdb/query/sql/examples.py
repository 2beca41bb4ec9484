"""The example analyses that ship with the package."""

from itertools import takewhile
from typing import NamedTuple

from pumpdb.core.bundled import ANALYSES


class Analysis(NamedTuple):
    """A commented query that runs as it is on any warehouse. `sql` is the whole file."""

    name: str
    title: str
    description: str
    sql: str


def analyses() -> list[Analysis]:
    """The example analyses by name. A file's first comment line is its title, and the next ones describe it."""
    found = []
    for path in sorted(ANALYSES.glob("*.sql")):
        sql = path.read_text(encoding="utf-8-sig")
        comments = [line[2:].strip() for line in takewhile(lambda line: line.startswith("--"), sql.splitlines())]
        title, *description = comments or [path.stem]
        found.append(Analysis(path.stem, title, " ".join(description).strip(), sql))
    return found
