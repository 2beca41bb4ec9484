"""`pumpdb list`, `verify` and `remove`."""

from dataclasses import asdict, fields
from datetime import datetime
from typing import Annotated

import typer

from pumpdb.batch import options
from pumpdb.cli.build import ProfilesOption, WorkersOption, print_summary
from pumpdb.cli.common import DEFAULT_WAREHOUSE, Format, FormatOption, WarehouseOption, note, print_rows, say


def list_builds(warehouse: WarehouseOption = DEFAULT_WAREHOUSE, output: FormatOption = Format.TABLE) -> None:
    """Show what the warehouse holds, what it saves against the own day, and when it was built.

    Example: pumpdb list --format json
    """
    from pumpdb.api.list import Listed
    from pumpdb.api.list import list_builds as list_stored
    from pumpdb.batch.reports import bytes_text

    listed = list_stored(warehouse=warehouse)
    rows = list(map(asdict, listed))
    if output is not Format.TABLE:
        print_rows(rows, output, columns=[field.name for field in fields(Listed)])
    elif rows:
        for row in rows:
            row["size"] = (row["bytes"] and bytes_text(row["bytes"])) or None
            row["built_at"] = (
                row["built_at"] and f"{datetime.fromisoformat(row['built_at']).astimezone():%Y-%m-%d %H:%M}"
            )
            row["EPANET agrees"] = (
                f"{row['replayed'] - row['disagreements']} of {row['replayed']}" if row["replayed"] else None
            )
            if row["saving_percent"] is not None:
                row["saving"] = f"{row['saving']:.2f} ({row['saving_percent']:.1f}%)"
        columns = ["scenario", "profile", "status", "rows", "best_cost", "saving", "ceiling", "size", "engine"]
        print_summary(rows, [*columns, "built_at", "EPANET agrees"])
    for one in listed:
        if one.message:
            note(f"Note: {one.message}")
        if one.caveats:
            note(f"Note: {one.scenario}/{one.profile}: {' '.join(one.caveats)}")
    if not listed:
        note(f"The warehouse {warehouse} is empty. Fill it with `pumpdb build FILE`, or try `pumpdb demo`.")


def verify(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="A stored scenario. Default: all.")] = None,
    profile: ProfilesOption = None,
    sample: Annotated[
        int, typer.Option("--sample", metavar="N", help="Random schedules to replay for each profile.")
    ] = options.VERIFY_SAMPLE,
    seed: Annotated[int, typer.Option("--seed", metavar="N", help="Another seed draws another sample.")] = 0,
    workers: WorkersOption = None,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
    output: FormatOption = Format.TABLE,
) -> None:
    """Check the stored files, and replay schedules in EPANET.

    Every file is held against its checksum and row count, and the cheapest schedules and a random sample are run in
    EPANET. It exits with status 1 if anything is wrong; `pumpdb build` then repairs damaged files. A lost catalog is
    rebuilt.

    Example: pumpdb verify anytown --sample 10000
    """
    from pumpdb.api import verify

    results = verify.verify(
        name, profiles=profile, warehouse=warehouse, sample=sample, seed=seed, workers=workers, note=note
    )
    rows = [asdict(one) | {"result": "ok" if one.ok else "FAILED"} for one in results]
    print_rows(
        rows if output is Format.TABLE else list(map(asdict, results)),
        output,
        columns=["scenario", "profile", "result", "files", "rows", "replayed", "disagreements", "max_cost_difference"]
        if output is Format.TABLE
        else None,
        headings={"rows": "schedules", "max_cost_difference": "largest cost difference"},
        decimals={"max_cost_difference": 4},
    )
    for one in results:
        for text in one.warnings:
            note(f"Warning: {one.scenario}/{one.profile}: {text}")
        for text in one.faults:
            note(f"Error: {text}")
    raise typer.Exit(0 if all(one.ok for one in results) else 1)


def remove(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A stored scenario.")],
    profile: ProfilesOption = None,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
    output: FormatOption = Format.TABLE,
) -> None:
    """Delete a scenario, or some of its profiles.

    Unfinished builds and other leftovers go too. Queries that are running are left to finish.

    Example: pumpdb remove anytown --profile summer
    """
    from pumpdb.api.remove import remove as remove_stored

    removal = remove_stored(name, profiles=profile or None, warehouse=warehouse)
    if output is Format.TABLE:
        say(f'Removed {removal.profiles} profile(s) of "{name}".')
    else:
        print_rows([{"scenario": name, **asdict(removal)}], output)
    if removal.waiting:
        note("Some files are still being read. The next `pumpdb build` or `pumpdb remove` deletes them.")
