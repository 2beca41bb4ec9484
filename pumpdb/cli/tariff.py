"""The options that name a price or demand file and choose within it, for every command that takes one."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pumpdb.cli.common import note
from pumpdb.core.errors import InputError

if TYPE_CHECKING:
    from pumpdb.query.series import DaySeries


def _option(name: str, metavar: str, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help, show_default=False, readable=False)


TariffOption = Annotated[
    Path | None, _option("--tariff", "FILE", "Price by this CSV or .xlsx file, such as a power market's download.")
]
DemandChargeOption = Annotated[float | None, _option("--demand-charge", "X", "Price with this charge per peak kW.")]
DateOption = Annotated[str | None, _option("--date", "YYYY-MM-DD", "The day to read, in a file that has several.")]
ColumnOption = Annotated[
    str | None, _option("--column", "TEXT", "The price to read: any part of its heading that fits only one.")
]
WhereOption = Annotated[
    list[str] | None, _option("--where", "COLUMN=VALUE", "The rows to read, as Zone=WEST. May repeat.")
]
PerOption = Annotated[str | None, _option("--per", "MWh|kWh", "The prices' unit, where the file does not give it.")]
TimezoneOption = Annotated[
    str | None, _option("--timezone", "NAME", "The model's time zone, as Europe/London, for a file in UTC.")
]
ForecastColumnOption = Annotated[
    str | None, _option("--forecast-column", "TEXT", "As --column, for the forecast's file.")
]
ForecastWhereOption = Annotated[
    list[str] | None, _option("--forecast-where", "COLUMN=VALUE", "As --where, for the forecast's file.")
]


def chosen_tariff(
    tariff: Path | None,
    date: str | None = None,
    column: str | None = None,
    where: Sequence[str] | None = None,
    per: str | None = None,
    timezone: str | None = None,
) -> tuple[float, ...] | None:
    """The prices that the options choose, after printing what was read; None without a file."""
    if tariff is None:
        options = {"--date": date, "--column": column, "--where": where, "--per": per, "--timezone": timezone}
        _refuse_strays("--tariff", options)
        return None
    from pumpdb.query.series import read_tariff

    return _told(read_tariff(tariff, date=date, column=column, where=where, per=per, timezone=timezone))


def chosen_forecast(
    forecast: Path | None,
    date: str | None = None,
    column: str | None = None,
    where: Sequence[str] | None = None,
    timezone: str | None = None,
) -> tuple[float, ...] | None:
    """The same for demand multipliers. `column` and `where` are the forecast's own options."""
    if forecast is None:
        _refuse_strays("--forecast", {"--forecast-column": column, "--forecast-where": where})
        return None
    from pumpdb.scenario.series.reading import read_multipliers
    from pumpdb.scenario.series.selection import Selection

    def spell(option: str) -> str:
        return f"--{option}" if option in ("date", "timezone") else f"--forecast-{option}"

    return _told(read_multipliers(forecast, None, Selection.parse(date, column, where, None, timezone, spell)))


def _refuse_strays(file_option: str, options: Mapping[str, object]) -> None:
    for option, value in options.items():
        if value:
            raise InputError(f"{option} chooses within a file, but none was given. Add {file_option} FILE.")


def _told(series: "DaySeries") -> tuple[float, ...]:
    """Print the notes and drop them, so that the answer does not repeat them."""
    for text in series.notes:
        note(f"Note: {text}")
    return tuple(series)
