"""`pumpdb init`: a first scenario for a model."""

from pathlib import Path
from typing import Annotated

import typer

from pumpdb.cli.common import note, say


def init(
    model: Annotated[str, typer.Argument(metavar="MODEL.inp", help='An EPANET model, or "wntr:Net3".')],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Where to write. Default: MODEL.toml in this folder."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    encoding: Annotated[
        str | None, typer.Option("--encoding", metavar="NAME", help="The model's code page, if it cannot be told.")
    ] = None,
) -> None:
    """Write a commented scenario for a model.

    It can be solved as it stands: it holds the stations found, the model's tariff, and limits drawn from a day under
    the model's own controls. The file's path is printed.

    Example: pumpdb init town.inp --output town.toml
    """
    from pumpdb.api import init

    draft = init.init(model, output=output, force=force, encoding=encoding)
    say(str(draft.path))
    for text in draft.notes:
        note(f"Note: {text}")
    path = f'"{draft.path}"' if " " in str(draft.path) else draft.path
    note(f"Wrote the scenario. Read it, put in your tariff, then run: pumpdb solve {path}")
