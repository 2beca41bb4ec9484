import csv
import datetime as dt
import io
import json
import pickle
import subprocess
import sys
from contextlib import suppress
from zipfile import ZipFile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pumpdb import InputError
from pumpdb.cli.tariff import chosen_forecast, chosen_tariff
from pumpdb.query.series import AmbiguousError, averaging_notes, period_prices, read_forecast, read_tariff, with_tariff
from pumpdb.scenario.record import to_record
from tests.scenario.markets import LAYOUTS, as_csv, expected, market, workbook
from tests.shared import SHARED, needs_shared

DATE = dt.date(2026, 1, 14)
CHANGES = [
    (dt.date(2026, 3, 29), "Europe/Berlin"),
    (dt.date(2026, 10, 25), "Europe/Berlin"),
    (dt.date(2026, 3, 8), "America/Chicago"),
    (dt.date(2026, 11, 1), "America/Chicago"),
]
HOURLY = [round(40 + hour * 37 % 23 * 1.25, 2) for hour in range(24)]
PER_KWH = pytest.approx([price / 1000 for price in HOURLY])


def written(layout, slots):
    above, rows, options = LAYOUTS[layout](slots)
    return as_csv(above + rows), options


def lines(row, head="", hours=range(24)):
    return head + "".join(row.format(h=hour, he=hour + 1, p=HOURLY[hour], q=HOURLY[-hour]) + "\n" for hour in hours)


def across(values):
    return ",".join(map(str, values))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_is_read_on_plain_short_and_long_days(layout):
    for date, zone in [(DATE, "Europe/Berlin"), *CHANGES]:
        slots = market(date, 60 if zone.startswith("America") else 30, zone)
        content, options = written(layout, slots)
        prices = read_tariff(content, date=date, **options)
        assert prices == pytest.approx(expected(slots, date))
        assert ("Every value keeps its clock time" in prices.notes[-1]) == (date != DATE)


@settings(max_examples=120)
@given(
    layout=st.sampled_from(list(LAYOUTS)),
    day=st.sampled_from(CHANGES) | st.tuples(st.dates(DATE, dt.date(2026, 12, 31)), st.just("Europe/Berlin")),
    minutes=st.sampled_from([60, 60, 30, 15, 5]),
    days=st.sampled_from([(0,), (0, 1), (-1, 0)]),
    saved=st.sampled_from([",.", ",.", ";,", "\t.", "xlsx"]),
    newest_first=st.booleans(),
    left_out=st.sampled_from([None, None, "date", "column", "where", "per"]),
    lost_rows=st.sampled_from([0, 0, 0, 3, 24]),
    seed=st.integers(0, 99),
)
def test_a_series_reads_back_as_itself_or_is_refused(
    layout, day, minutes, days, saved, newest_first, left_out, lost_rows, seed
):
    date, zone = day
    slots = market(date, max(minutes, 30) if saved == "xlsx" else minutes, zone, days, seed)
    # With no other day to compare, the first 24 of a day's numbered half hours are a day of hours.
    kept = slots[: -lost_rows or None] if len(days) > 1 else slots
    above, rows, options = LAYOUTS[layout](kept)
    rows = above + (rows[::-1] if newest_first else rows)
    content = workbook({"Prices": rows}) if saved == "xlsx" else as_csv(rows, *saved)
    options = {key: value for key, value in {**options, "date": date}.items() if key != left_out}
    if left_out == "date" and len({slot.start.date() for slot in kept}) < len(days):
        return
    try:
        prices = read_tariff(content, **options)
    except InputError:
        assert left_out or len(kept) < len(slots)
    else:
        assert prices == pytest.approx(expected(slots, date))


@pytest.mark.parametrize("layout", ["utc and local, places down", "period, places across", "labels across"])
def test_following_the_choices_offered_ends_in_a_reading(layout):
    slots = market(DATE)
    content, options = written(layout, slots)[0], {}
    wanted = {"date": str(DATE), "column": "LMP" if "down" in layout else "SOUTH", "where": "SOUTH", "per": "MWh"}
    for _ in range(5):
        try:
            prices = read_tariff(content, **options)
        except AmbiguousError as error:
            assert f"Choose with --{error.option}: " in str(error)
            assert pickle.loads(pickle.dumps(error)).choices == error.choices
            [options[error.option]] = [choice for choice in error.choices if wanted[error.option] in choice]
    assert prices == pytest.approx(expected(slots, DATE))


def zipped(text):
    with ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("prices.csv", text)
    return content.getvalue()


def cells(text):
    return list(csv.reader(io.StringIO(text)))


DATED = lines("2026-01-14 {h}:00,{p}", "time,EUR/MWh\n")
HOURS = across(range(1, 25))
ODD_FILES = {
    "two rows of headings": (
        '"C","Report for: 01/14/2026"\n"H","Date","Hour Ending","Location","Price","Energy Component"\n'
        + lines('"D","01/14/2026","{he:02}",".H.HUB",{p},{q}', '"H","Date","HE","String","Number","Number"\n')
        + '"T","24 lines"\n',
        {"where": "Location=.h.hub", "column": "price", "per": "mwh"},
    ),
    "units under the headings": (
        lines("2026-01-14T{h:02}:00+01:00,{q},{p}", "Date,AT,DE\n,EUR/MWh,EUR/MWh\n"),
        {"column": "DE"},
    ),
    "nodes and components across": (
        f"Day-ahead\n01/14/2026\n\n,,,All hours are EST\nNode,Type,Value,{across(f'HE {n}' for n in range(1, 25))}\n"
        f"A,Hub,LMP,{across(HOURLY[::-1])}\nB,Hub,LMP,{across(HOURLY)}\nB,Hub,MCC,{across([0] * 24)}\n",
        {"where": {"Node": "B"}, "column": "LMP", "per": "MWh"},
    ),
    "a spare hour and a mean across": (
        f"# Prices - EUR/MWh\nDelivery day,Hour 1,Hour 2,Hour 3A,Hour 3B,"
        f"{across(f'Hour {n}' for n in range(4, 25))},Mean\n"
        f"14/01/2026,{across([*HOURLY[:3], '', *HOURLY[3:]])},50\n",
        {},
    ),
    "energies beside prices across": (
        f"Market,Issued: 13/01/2026 - 13:10,,14/01/2026\n,{HOURS},\nPrecio español (EUR/MWh),{across(HOURLY)},\n"
        f"Energía español (MWh),{across(HOURLY[::-1])},\n",
        {"column": "ESPANOL"},
    ),
    "hours in any order across": (
        f"{across(f'HE {n}' for n in range(24, 0, -1))}\n{across(HOURLY[::-1])}",
        {"per": "MWh"},
    ),
    "times across": (f",{across(f'{n:02}-{n + 1:02}' for n in range(24))}\nEUR/MWh,{across(HOURLY)}\n", {}),
    "days across": (lines("{h:02} - {he:02},{q},{p}", "EUR/MWh\n,13-01-2026,14-01-2026\n") + "Min,1,1\n", {}),
    "no headings": (lines("2026;01;14;{he};{q};{p};", "MARGINAL;\n") + "*\n", {"column": "column 6", "per": "MWh"}),
    "time of issue": (lines("2026-01-13 12:{he:02},2026-01-14 {h}:00,{p}", "Published,Start,$/MWHr\n"), {}),
    "a bar in a name": (lines("14.01.2026 {h}:00,BZN|FR,{p}", "MTU,Area,Price [EUR/MWh]\n"), {}),
    "a date written once": ("Date,Hour,EUR/MWh\n14 Jan 2026" + lines(",{he},{p}"), {}),
    "files joined": (DATED.replace("-14", "-13") + DATED, {}),
    "prices yet to come": (DATED + lines("2026-01-15 {h}:00,n/e") + lines("2026-01-16 {h}:00,-"), {}),
    "a closing midnight": (DATED + "2026-01-15 00:00,7\n", {}),
    "a heading like a time": (
        lines("2026-01-14,{he},{p},{q}", "Date,Hour,Real time,Hour 1 ahead\n"),
        {"column": "real", "per": "MWh"},
    ),
    "shift jis": (
        lines("2026/01/14,{he},{q},{p}", "受渡日,時刻コード,システム(円/MWh),エリア東京(円/MWh)\n").encode("cp932"),
        {"column": "東京"},
    ),
    "a zip": (zipped(DATED), {}),
    "a sheet for each day": (
        workbook({"a": cells(DATED.replace("-14", "-13")), "b": cells(DATED), "notes": [["x"]]}),
        {},
    ),
    "a chosen sheet": (workbook({"gas": [["therm"], [1]], "power": cells(DATED)}), {"where": "sheet=Power"}),
    "lines in one column": (workbook({"a": [[line] for line in DATED.splitlines()]}), {}),
    "24:00 in a workbook": (
        workbook({"a": [["EUR/MWh"], *([dt.timedelta(hours=n + 1), p] for n, p in enumerate(HOURLY))]}),
        {},
    ),
}


@pytest.mark.parametrize("name", ODD_FILES)
def test_what_else_downloads_hold(name):
    content, options = ODD_FILES[name]
    assert read_tariff(content.encode() if isinstance(content, str) else content, date=DATE, **options) == PER_KWH


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (DATED, {"date": "2026-01-15"}, 'has no rows for 2026-01-15. Choose with --date: "2026-01-14"'),
        (DATED, {"date": "04/01/2026"}, "Give the year, month and day"),
        (DATED, {"per": "kWh"}, "gives its prices per MWh, but --per is kWh"),
        (DATED, {"per": "GJ"}, 'Give "MWh" or "kWh"'),
        (DATED, {"column": "SE3"}, 'has no column "SE3"'),
        (DATED, {"where": "zone"}, "Give a heading and its value"),
        (DATED, {"where": "zone=A"}, 'has no column "zone"'),
        (DATED, {"timezone": "Europe/Londn"}, 'Did you mean "Europe/London"'),
        (lines("{h}:00,WEST,{p}", "time,zone,price\n"), {"where": "zone=WETS"}, 'Did you mean "WEST"'),
        (lines("{h}:00,{p},{q}", "time,SE3 price,SE4 price\n"), {"column": "SE"}, '2 columns that fit "SE"'),
        (lines("{h}:00,{p},{q}", "time,System price,SE4\n"), {}, "2 columns that could hold the prices"),
        (lines("{h}:00,{p},{q}", "time,LBMP,Marginal Cost Losses\n"), {}, "2 columns that could hold the prices"),
        (lines("{h}:00,{p},1", "time,LBMP,Price Version\n"), {}, "per MWh or kWh"),
        (lines("{h}:00,{p}", "time,Volume (MWh)\n"), {}, "no column whose heading speaks of prices"),
        (lines("{h}:00,{p}", "Prices for 13 January 2026\n"), {"date": DATE}, "is dated 13 january 2026"),
        (DATED + "2026-01-15 00:00,7\n", {"date": "2026-01-15"}, "no row for 01:00 on 2026-01-15"),
        (lines("2026-01-14 {h}:00,{p}", hours=[0, 1, *range(3, 24)]), {}, "none for 02:00"),
        (lines("2026-03-29 {h}:00,{p}", hours=range(23)), {}, "none for 23:00"),
        (lines("2026-01-14,{he},{p}", "date,hour,price\n", range(23)), {}, "none for"),
        (lines("01/02/2026 {h}:00,{p}") + lines("02/01/2026 {h}:00,{p}"), {"date": "2026-01-02"}, "month first"),
        (lines("2026-02-30 {h}:00,{p}"), {}, "is not a date"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_doubtful_choice_is_refused_with_the_cause(text, options, said):
    with pytest.raises(InputError) as error:
        read_tariff(text.encode(), **options)
    assert said in str(error.value)


@pytest.mark.parametrize("date", [dt.date(2026, 7, 14), dt.date(2026, 3, 29), dt.date(2026, 10, 25)])
def test_utc_is_converted_only_to_a_named_zone(date):
    slots = market(date, 30, "Europe/London")
    rows = [
        [slot.prices[1], f"{slot.utc:%Y-%m-%dT%H:%M:%SZ}", slot.end.astimezone(dt.UTC).isoformat()] for slot in slots
    ]
    content = as_csv([["GBP/MWh", "valid_from", "valid_to"], *rows[::-1]])
    assert read_tariff(content, date=date, timezone="europe/london") == pytest.approx(expected(slots, date))
    unshifted = read_tariff(content, date=date)
    assert unshifted == pytest.approx([slot.prices[1] / 1000 for slot in slots if slot.utc.date() == date])
    assert "are in UTC" in unshifted.notes[1]
    assert "--timezone" in unshifted.notes[1]


def test_a_named_zone_does_not_move_local_times():
    prices = read_tariff(DATED.encode(), timezone="Asia/Tokyo")
    assert prices == PER_KWH
    assert "were not converted" in prices.notes[1]


def test_the_row_of_a_skipped_hour_may_be_there_without_a_price():
    text = lines("29.03.2026 {h}:00,{p}", "time,EUR/MWh\n").replace(f" 2:00,{HOURLY[2]}", " 2:00,")
    prices = read_tariff(text.encode())
    assert prices == pytest.approx([price / 1000 for price in [*HOURLY[:2], HOURLY[1], *HOURLY[3:]]])
    assert "The day has 23 hours" in prices.notes[1]


def test_the_commands_say_what_was_read_once(tmp_path, capsys):
    (path := tmp_path / "day.csv").write_text(lines("2026-01-14 {h}:00,{p},{q}", "time,A €/MWh,B €/MWh\n"), "utf-8")
    prices = chosen_tariff(path, column="A")
    assert (prices, read_tariff(prices).notes) == (PER_KWH, ())
    assert capsys.readouterr().err == (
        f'Note: {path}: read 2026-01-14, column "A €/MWh": 24 prices per MWh, which per kWh are: '
        "least 0.04, mean 0.053177, greatest 0.0675.\n"
    )
    with pytest.raises(InputError, match="Choose with --forecast-column"):
        chosen_forecast(path)
    with pytest.raises(InputError, match="--date chooses within a file, but none was given"):
        chosen_tariff(None, date="2026-01-14")
    with pytest.raises(InputError, match="a list of values was given"):
        read_tariff([1, 2], per="MWh")


def test_demand_files_have_the_same_choices():
    rows = [
        [f"2026-01-{day}", hour, zone, day / 10 + hour % 2] for day in (13, 14) for hour in range(24) for zone in "AB"
    ]
    content = workbook({"a": [["date", "hour", "zone", "factor"], *rows]})
    assert read_forecast(io.BytesIO(content), date="14 Jan 2026", where="zone=B") == (1.4, 2.4) * 12


def test_a_scenario_chooses_by_keys_and_records_only_the_values(load, tmp_path):
    slots = market(DATE)
    (tmp_path / "lmp.csv").write_bytes(written("ending, places down", slots)[0])
    (tmp_path / "use.csv").write_text("time,weekday,weekend\n00:00,1,0.5\n12:00,2,1.5\n", "utf-8")
    keys = '[tariff]\nfile = "lmp.csv"\ndate = 2026-01-14\nwhere = { Node = "SOUTH" }\ncolumn = "LMP"\n'
    with pytest.raises(InputError, match=r'Choose with tariff\.per: "MWh", "kWh"'):
        load(keys)
    scenario = load(keys + 'per = "MWh"\n[[profiles]]\ndemand = "use.csv"\ncolumn = "weekend"')
    assert scenario.tariff.prices == pytest.approx(expected(slots, DATE))
    assert 'read 2026-01-14, column "LMP", Node=SOUTH' in scenario.notes[0]
    assert 'column "weekend": 2 multipliers' in pickle.loads(pickle.dumps(scenario)).notes[-1]
    listed = load(f"[tariff]\nprices = {list(scenario.tariff.prices)}\n[[profiles]]\ndemand = [0.5, 1.5]")
    assert (to_record(listed), listed.notes) == (to_record(scenario), ())
    assert with_tariff(listed, scenario.tariff.prices, 2).notes == scenario.notes[:2]


def test_a_period_takes_the_mean_of_its_prices_by_how_long_each_lasts():
    tariff = (0.1, 0.2, 0.4, 0.4)
    assert period_prices(tariff, 4 * 3600, 8 * 3600, 3) == pytest.approx((0.175, 0.4, 0.25))
    assert "inside 2 of the 3 periods" in averaging_notes(tariff, 4 * 3600, 8 * 3600, 3)[0]
    assert (period_prices(tariff, 0, 3 * 3600, 3), averaging_notes(tariff, 0, 3 * 3600, 8)) == ((0.1, 0.1, 0.2), ())


def test_reading_a_csv_file_imports_nothing_heavy():
    code = (
        f"import sys; from pumpdb.query import read_tariff; assert len(read_tariff({DATED.encode()!r})) == 24;"
        "print(*sorted({'openpyxl', 'numpy', 'pandas'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def _typed(text):
    with suppress(ValueError):
        return float(text.replace(",", "."))
    return text


@needs_shared
@pytest.mark.parametrize("saved", ["csv", "xlsx"])
def test_the_published_layouts(saved):
    answers = json.loads((SHARED / "prices" / "answers.json").read_text(encoding="utf-8"))
    assert len(answers) >= 10
    for name, answer in answers.items():
        content = (SHARED / "prices" / name).read_bytes()
        if saved == "xlsx":
            text = content.decode("cp1252" if name.endswith(".txt") else "utf-8-sig")
            rows = csv.reader(io.StringIO(text), delimiter=";" if ";" in text else ",")
            content = workbook({"Sheet1": [list(map(_typed, row)) for row in rows]})
        flags = answer["options"]
        prices = read_tariff(content, **{flag[2:]: value for flag, value in zip(flags[::2], flags[1::2], strict=True)})
        assert period_prices(prices, 0, 3600, 24) == pytest.approx(answer["hourly_mean_per_kwh"], abs=1e-8), name
