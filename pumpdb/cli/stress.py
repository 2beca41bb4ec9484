"""`pumpdb stress`."""

from typing import TYPE_CHECKING, Annotated

import typer

from pumpdb.cli.common import NO_MATCH, Format, FormatOption, ProfileOption, note, print_json, print_rows, say
from pumpdb.cli.explain import FileArgument, ScheduleArgument
from pumpdb.cli.options import option
from pumpdb.core.headroom import STURDY_PERCENT

if TYPE_CHECKING:
    from pumpdb.api.stress import StressTest


def stress(
    file: FileArgument,
    schedule: ScheduleArgument,
    profile: ProfileOption = None,
    up_to: Annotated[
        float, typer.Option("--up-to", metavar="PERCENT", help="The largest change in demand to try.")
    ] = 100.0,
    step_minutes: Annotated[
        float | None, option("--step-minutes", metavar="X", help="The finer hydraulic step. Default: [robust]'s, or 5.")
    ] = None,
    output: FormatOption = Format.TABLE,
) -> None:
    """Find how much more or less demand a schedule withstands, whether it survives a finer step, and what gives way.

    The end levels are left out of that. The exit status is 3 if the schedule is infeasible on the plain day.

    Example: pumpdb stress scenarios/anytown-1.toml 111111111122111222000111
    """
    import pumpdb

    test: StressTest = pumpdb.stress(file, schedule, profile, up_to_percent=up_to, step_minutes=step_minutes)
    if output is Format.JSON:
        print_json(test.to_dict())
    elif output is Format.CSV:
        record = {key: value for key, value in test.to_dict().items() if key != "notes"}
        print_rows([{key: x["message"] if isinstance(x, dict) else x for key, x in record.items()}], output)
    else:
        _print_test(test)
    for text in test.notes:
        note(f"Note: {text}")
    if not test.feasible:
        raise typer.Exit(NO_MATCH)


def _print_test(test: "StressTest") -> None:
    say(f'Schedule {test.schedule}, scenario "{test.scenario}", profile "{test.profile}"')
    if test.broken:
        say(f"Infeasible. {test.broken.message}")
    if test.demand_headroom_percent is None:
        say("It breaks a limit with the demands as forecast, so it has no headroom.")
        return
    if test.fragile:
        say(f"Fragile: a limit gives way within {STURDY_PERCENT:g}% of the forecast demands.")
    else:
        say(f"It withstands {STURDY_PERCENT:g}% more demand, and {STURDY_PERCENT:g}% less.")
    say()
    for title, percent, broken in (
        ("More", test.demand_headroom_percent, test.more_demand),
        ("Less", test.less_demand_headroom_percent, test.less_demand),
    ):
        say(
            f"{title} demand: {percent:.1f}%. {broken.message}"
            if broken
            else f"{title} demand: at least {percent:.1f}%."
        )
    if test.finer_step:
        say(f"Finer step: fails. {test.finer_step.message}")
    elif test.step_minutes:
        say(f"Finer step: holds with a {test.step_minutes:g}-minute step.")
