"""Groups of options that several commands take, and the group of filters."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Annotated, Any, TypeVar

import typer

from pumpdb.core.filters import Filters

Result = TypeVar("Result")


def takes(**groups: Callable[..., Any]) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """Replace each named parameter of a command by the options of a function, whose result the parameter receives.

    @takes(filters=filter_options)
    def solve(file: Path, filters: Filters, top: TopOption = 1) -> None: ...
    """
    members = {name: signature(group).parameters for name, group in groups.items()}

    def decorate(command: Callable[..., Result]) -> Callable[..., Result]:
        @wraps(command)
        def run(**given: Any) -> Result:
            made = {name: groups[name](**{key: given.pop(key) for key in keys}) for name, keys in members.items()}
            return command(**made, **given)

        run.__signature__ = Signature(  # type: ignore[attr-defined]
            [
                parameter.replace(kind=Parameter.KEYWORD_ONLY)
                for name, own in signature(command).parameters.items()
                for parameter in members.get(name, {name: own}).values()
            ]
        )
        return run

    return decorate


def option(*names: str, metavar: str, help: str) -> Any:
    """An option whose help shows no default."""
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


MaxStarts = Annotated[
    int | None, option("--max-starts", "--max-actions", metavar="N", help="The maximum starts per pump.")
]
MaxTotalStarts = Annotated[
    int | None, option("--max-total-starts", metavar="N", help="The maximum starts of all pumps together.")
]
MaxPumps = Annotated[
    list[str] | None,
    option("--max-pumps", metavar="WINDOW=N", help="The most pumps on in a window, as 17:00-21:00=1. May repeat."),
]
MaxKwh = Annotated[
    list[str] | None,
    option("--max-kwh", metavar="WINDOW=X", help="The most kWh in a window, as 17:00-21:00=400. May repeat."),
]
MaxPeakKw = Annotated[float | None, option("--max-peak-kw", metavar="X", help="The highest power, in kW.")]
MinTankMargin = Annotated[
    float | None, option("--min-tank-margin", metavar="X", help="Keep every level this far from its limits.")
]
MinPressureMargin = Annotated[
    float | None, option("--min-pressure-margin", metavar="X", help="Keep every pressure this far from its limits.")
]
WithoutPump = Annotated[
    list[str] | None, option("--without-pump", metavar="ID", help="A pump that is out of service. May repeat.")
]
SoFar = Annotated[
    str | None, option("--so-far", metavar="DIGITS", help="The periods already run, as the start of a schedule.")
]


def filter_options(
    max_starts: MaxStarts = None,
    max_total_starts: MaxTotalStarts = None,
    max_pumps: MaxPumps = None,
    max_kwh: MaxKwh = None,
    max_peak_kw: MaxPeakKw = None,
    min_tank_margin: MinTankMargin = None,
    min_pressure_margin: MinPressureMargin = None,
    without_pump: WithoutPump = None,
    so_far: SoFar = None,
) -> Filters:
    """The parameters are named as the fields of Filters are."""
    return Filters(**locals())
