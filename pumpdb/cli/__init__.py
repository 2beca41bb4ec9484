"""The `pumpdb` command. Each command is a thin call to the Python API, and imports what it needs when it runs."""

import atexit
import errno
import gc
import io
import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from pumpdb import __version__
from pumpdb.cli.common import note
from pumpdb.core.errors import PumpdbError

_INTERRUPTED = 130
_BROKEN_PIPE = 141
_OBJECTS_BETWEEN_COLLECTIONS = 200_000

# Each command's module and function, in the order that the help lists them.
_COMMANDS = {
    "demo": "demo.demo",
    "init": "init.init",
    "check": "check.check",
    "build": "build.build",
    "explain": "explain.explain",
    "baseline": "baseline.baseline",
    "stress": "stress.stress",
    "solve": "solve.solve",
    "list": "warehouse.list_builds",
    "verify": "warehouse.verify",
    "remove": "warehouse.remove",
    "best": "best.best",
    "tradeoff": "tradeoff.tradeoff",
    "export": "export.export",
    "sql": "sql.sql",
    "dashboard": "dashboard.dashboard",
}


class _Commands(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        # SQL that opens with a comment would pass for an option, but no option's name holds a space or a line end.
        if args[:1] == ["sql"]:
            args = [f" {arg}" if re.match(r"--[^=]*\s", arg) else arg for arg in args]
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with _failures_as_messages():
            return super().invoke(ctx)


@contextmanager
def _failures_as_messages() -> Iterator[None]:
    """Turn every failure that a user can cause into one message and an exit status."""
    try:
        try:
            yield
        finally:
            sys.stdout.flush()
    except PumpdbError as error:
        note(f"Error: {error}")
        raise typer.Exit(error.exit_status) from None
    except KeyboardInterrupt:
        note("Interrupted.")
        raise typer.Exit(_INTERRUPTED) from None
    except MemoryError:
        note("Error: out of memory. Ask for less at once, or free some memory.")
        raise typer.Exit(1) from None
    except OSError as error:
        _drop_unwritable_output()
        # Windows reports a closed pipe as EINVAL.
        if error.errno == errno.EPIPE or (os.name == "nt" and error.errno == errno.EINVAL and not error.filename):
            raise typer.Exit(_BROKEN_PIPE) from None
        note(f"Error: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}")
        raise typer.Exit(1) from None


def _drop_unwritable_output() -> None:
    """Python flushes standard output again at exit, and would complain a second time."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"pumpdb {__version__}")
        raise typer.Exit


def _pumpdb(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Find cheap, feasible pump schedules for an EPANET model, store them, and query them.

    Exit status: 0 done, 1 failed, 2 bad input, 3 nothing matches or the schedule is infeasible.

    Example: pumpdb demo
    """


def _app(commands: Iterable[str]) -> typer.Typer:
    app = typer.Typer(
        cls=_Commands,
        name="pumpdb",
        callback=_pumpdb,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        # Help and usage errors quote TOML tables and users' values, whose brackets are not markup.
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    for command in commands:
        module, function = _COMMANDS[command].split(".")
        app.command(command)(getattr(import_module(f"pumpdb.cli.{module}"), function))
    return app


def __getattr__(name: str) -> typer.Typer:
    """`app` has every command. It is made on request, since a run needs only one and start-up is most of a lookup."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _app(_COMMANDS)


def _best_without_typer(words: list[str]) -> None:
    """Answer and exit, unless the command line is one that Typer must read."""
    from pumpdb.cli.best import best
    from pumpdb.cli.quick import plain_arguments

    if (arguments := plain_arguments(best, words)) is not None:
        try:
            with _failures_as_messages():
                best(**arguments)
        except typer.Exit as done:
            sys.exit(done.exit_code)
        sys.exit(0)


def main() -> None:
    """Run the command line."""
    # Our matrices are tiny, and a pool of BLAS threads would only spin beside the search's own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Typer reads options with pydantic, which would otherwise search every installed package for plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    # Importing the libraries makes many objects and no garbage. Sweeping them, then and at exit, is a fifth of a run.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:
            # It was closed before the start, as by `>&-` or pythonw.
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8", errors="replace"))  # noqa: SIM115
        elif isinstance(stream, io.TextIOWrapper):
            # A console that lacks a character of some pump's id shows an escape rather than failing.
            stream.reconfigure(errors="backslashreplace")
    if sys.argv[1:2] == ["best"]:
        _best_without_typer(sys.argv[2:])
    asked = [command for command in sys.argv[1:2] if command in _COMMANDS]
    _app(asked or _COMMANDS)(prog_name="pumpdb", windows_expand_args=asked != ["sql"])
