"""`pumpdb sql`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from pumpdb.cli.common import (
    DEFAULT_WAREHOUSE,
    Format,
    FormatOption,
    WarehouseOption,
    note,
    print_rows,
    print_table,
    say,
)
from pumpdb.core.errors import InputError, did_you_mean

_TABLE_ROWS = 1000


def sql(
    query: Annotated[str | None, typer.Argument(metavar="QUERY", help="One query, or - to read it from input.")] = None,
    file: Annotated[Path | None, typer.Option("--file", metavar="FILE", help="Read the query from a file.")] = None,
    analysis: Annotated[
        str | None, typer.Option("--analysis", metavar="NAME", help="Run an example, such as cost_distribution.")
    ] = None,
    max_rows: Annotated[
        int | None,
        typer.Option(
            "--max-rows", min=1, metavar="N", help=f"Default: {_TABLE_ROWS} in a table, and all as JSON or CSV."
        ),
    ] = None,
    timeout: Annotated[
        float | None, typer.Option("--timeout", metavar="SECONDS", help="Give up after so long.")
    ] = None,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
    output: FormatOption = Format.TABLE,
) -> None:
    """Run read-only SQL on the warehouse's catalog.

    It has schedules, schedule_periods, builds, headroom, plans and more: SHOW TABLES lists them. A query can read
    nothing outside the warehouse, and can write nothing.

    \b
    Example: pumpdb sql "SELECT profile, count(*), min(cost) FROM schedules GROUP BY ALL"
    """
    from pumpdb.query import Warehouse

    if max_rows is None and output is Format.TABLE:
        max_rows = _TABLE_ROWS
    table = Warehouse(warehouse).sql(_text(query, file, analysis), max_rows=max_rows, timeout_seconds=timeout)
    if output is Format.TABLE and table.columns == ("explain_key", "explain_value"):
        say("\n".join(table.column("explain_value")))
    elif output is Format.TABLE:
        print_table(
            table.columns, ([float(f"{v:.12g}") if isinstance(v, float) else v for v in row] for row in table.rows)
        )
    else:
        print_rows(table.records(), output, columns=table.columns)
    if table.truncated:
        note(f"Note: only the first {max_rows:,} rows are shown. --max-rows gives more.")
    for text in table.notes:
        note(f"Note: {text}")


def _text(query: str | None, file: Path | None, analysis: str | None) -> str:
    from pumpdb.query import analyses
    from pumpdb.scenario.text import MEGABYTE, decode, read_bytes

    if query is not None and file is None and analysis is None:
        return decode(sys.stdin.buffer.read(), "The input") if query == "-" else query
    if file is not None and query is None and analysis is None:
        return decode(read_bytes(file, MEGABYTE), str(file))
    examples = {example.name: example.sql for example in analyses()}
    if analysis is None or query is not None or file is not None:
        raise InputError(f"Give one of a query, --file and --analysis. The analyses are: {', '.join(examples)}.")
    if analysis not in examples:
        raise InputError(
            f'There is no analysis "{analysis}".{did_you_mean(analysis, examples)} There are: {", ".join(examples)}.'
        )
    return examples[analysis]
