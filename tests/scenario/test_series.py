import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pumpdb import InputError
from pumpdb.scenario.series.reading import read_multipliers, read_prices

DAY = (0.181,) * 7 + (0.35,) * 9 + (-0.02, 1.0) + (1.215,) * 3 + (0.181,) * 3

TIMES = {
    "none": None,
    "7:00": lambda h, m, i: f"{h}:{m:02}",
    "07:00:00": lambda h, m, i: f"{h:02}:{m:02}:00",
    "7 AM": lambda h, m, i: f"{(h - 1) % 12 + 1}{f':{m}' if m else ''} {'AP'[h // 12]}M",
    "7:00 a.m.": lambda h, m, i: f"{(h - 1) % 12 + 1}:{m:02}\u202f{'ap'[h // 12]}.m.",
    "7h00": lambda h, m, i: f"{h}h{m:02}",
    "7.30": lambda h, m, i: f"{h:02}.{m:02}",
    "0730": lambda h, m, i: f"{h:02}{m:02}",
    "iso": lambda h, m, i: f"2026-03-04T{h:02}:{m:02}:00-05:00",
    "utc": lambda h, m, i: f"2026-03-04T{h:02}:{m:02}:00.000Z",
    "european": lambda h, m, i: f"04.03.2026 {h:02}:{m:02}",
    "american": lambda h, m, i: f"3/4/26 {(h - 1) % 12 + 1}:{m:02}:00 {'AP'[h // 12]}M",
    "spelt": lambda h, m, i: f"4 March 2026 {h}:{m:02}",
    "bare midnight": lambda h, m, i: "2026-03-04" + (f" {h}:{m:02}" if i else ""),
    "from 0": lambda h, m, i: str(i),
    "from 1": lambda h, m, i: str(i + 1),
    "hours": lambda h, m, i: f"{h + m / 60:g}",
    "minutes": lambda h, m, i: str(60 * h + m),
    "seconds": lambda h, m, i: str(3600 * h + 60 * m),
    "serial": lambda h, m, i: f"{46085 + (h + m / 60) / 24:.6f}",
}


@pytest.mark.parametrize("spelling", TIMES)
@settings(max_examples=12)
@given(
    per_hour=st.sampled_from([1, 2, 4]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,"]),
    title=st.sampled_from(["", "Day-ahead prices, 4 March 2026\n\n", "Tarif été 2026\n"]),
    header=st.booleans(),
    gap=st.sampled_from(["", "\n"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_a_day_reads_alike_however_it_was_saved(spelling, per_hour, marks, title, header, gap, line_end, encoding):
    delimiter, decimal = marks
    prices = tuple(price for price in DAY for _ in range(per_hour))
    time = TIMES[spelling]
    rows = [["time", "price"] if time else ["price"]] if header else []
    for index, price in enumerate(prices):
        when = [time(index // per_hour, index % per_hour * 60 // per_hour, index)] if time else []
        rows.append([*when, f"{price:g}".replace(".", decimal)])
    text = title + "".join(f"{delimiter.join(row)}\n{gap}" for row in rows)
    assert read_prices(text.replace("\n", line_end).encode(encoding)) == prices


def hourly(row, head="", hours=range(24)):
    return head + "".join(row.format(h=hour, next=hour + 1, p=DAY[hour], mwh=DAY[hour] * 1000) + "\n" for hour in hours)


@pytest.mark.parametrize(
    "text",
    [
        hourly("{h}:00 {p}"),
        hourly("{h}:00,€{p},,"),
        hourly('"{h}:00","{p} $"', "sep=,\n"),
        hourly("{p},{h}:00", "price,time\n"),
        hourly("{h:02}:00-{next:02}:00;{p}"),
        hourly("{h:02}:00 – {h:02}:59;{p}"),
        hourly("{h}:00,{next}:00,{p}", "from,to,price\n"),
        hourly("{next}:00,{p}"),
        hourly("{next},{p}", "Hour Ending,LMP\n"),
        hourly("{h},{h}:00,{p}", ",time,0\n"),
        hourly("2026-03-04,{h},North,{p},7", "date,hour,zone,price,volume\n"),
        hourly("46085,{h}:00,{p}", "date,time,value\n"),
        hourly("{h}:00,{mwh:.1f}", 'time,"Price\n(EUR/MWh)"\n'),
        hourly('{h}:00,"{mwh:,.2f}"', "Prices in $/MWh\ntime,price\n"),
        hourly("{h}:00,{p}", "Weekday tariff to the end of March\n"),
        hourly("{h}:00,{mwh:.1f}", "Prices per MWh, March\n"),
        hourly("{h}:00,{p},{mwh}", "time,price,volume (MWh)\n"),
        hourly("{h}:00,{p:E}"),
        hourly("{h},{p:.3E}"),
        hourly("{h}:00,{p}", hours=range(23, -1, -1)),
        hourly("{h}:00,{p}", hours=[*range(7, 24), *range(7)]),
        hourly("{h}:00,{p}") + "24:00,0.181\n",
        hourly("{h}:00,{p}") + "Average,0.4\nSource: the exchange\n",
        hourly("{h}:00,{p}").replace("-0.02", "(0.02)"),
        hourly("{h}:00,{p}").replace("-", "−"),
        ",".join(map(str, DAY)),
        "hour;" + ";".join(map(str, range(24))) + "\nprice;" + ";".join(map(str, DAY)),
        hourly("{h}:00,{mwh:.1f},EUR/MWh", "time,price,unit\n"),
        hourly("{h}:00,{mwh:.1f}") + "All prices are per MWh.\n",
        hourly("{h},{next},{p}", "from,to,price\n"),
        hourly("{p},{mwh}", "price,volume\n"),
        "band,from,to,price\nnight,21,7,0.181\npeak,18,21,1.215\nday,7,16,0.35\nsun,16,17,-0.02\ndusk,17,18,1\n",
        "End,Start,Rate\n0700,0000,0.181\n1600,0700,0.35\n1700,1600,-0.02\n1800,1700,1\n2100,1800,1.215\n2400,2100,0.181",
        "from,price\n7,0.35\n16,-0.02\n17,1\n18,1.215\n21,0.181\n",
        "until,price\n7,0.181\n16,0.35\n17,-0.02\n18,1\n21,1.215\n",
        "07:00,0.35\n16:00,-0.02\n17:00,1\n18:00,1.215\n21:00,0.181\n",
        "21:00-07:00,0.181\n07:00-16:00,0.35\n4 PM to 5 PM,-0.02\n17:00-18:00,1\n18:00-21:00,1.215\n",
    ],
    ids=lambda text: text[:24],
)
def test_other_layouts_give_the_same_day(text):
    assert read_prices(text.encode()) == DAY


@pytest.mark.parametrize("encoding", ["gbk", "cp1251"])
def test_the_code_page_of_a_header_does_not_matter(encoding):
    assert read_prices(hourly("{h}:00,{p}", "время,цена\n").encode(encoding)) == DAY


@pytest.mark.parametrize("head", ["", "hour,cents\n"])
def test_hours_beside_whole_numbers_are_not_decimal_commas(head):
    assert read_prices((head + "".join(f"{hour},{18 + hour % 3}\n" for hour in range(24))).encode()) == (18, 19, 20) * 8


def test_multipliers_may_be_percentages_but_not_negative(tmp_path):
    assert read_multipliers(b"factor\n80%\n120 %\n") == (0.8, 1.2)
    (tmp_path / "day.csv").write_text(hourly("{h}:00,{p}"), encoding="utf-8")
    with pytest.raises(InputError, match=r'day\.csv, line 17: "-0.02" is negative'):
        read_multipliers(tmp_path / "day.csv")


@pytest.mark.parametrize("header", ["demand (m³/h)", "Flow L/s", "% of the day"])
def test_flows_and_shares_are_not_taken_for_multipliers(header):
    with pytest.raises(InputError, match="Give multipliers of the model's base demands"):
        read_multipliers(f"time,{header}\n00:00,40\n12:00,60\n".encode())
    assert read_multipliers(f"time,{header}\n00:00,40%\n12:00,60%\n".encode()) == (0.4, 0.6)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "has no values"),
        ("time,price\n", "has no values"),
        ("# prices,0.1\n# and,0.2\n", "has no values"),
        (hourly("{h},"), "has no column of values"),
        (hourly("{h}", "hour\n"), "has no column of values"),
        (hourly("{p}", hours=range(23)), "has 23 values, and no times"),
        (hourly("{h}:00,{p}", hours=range(12)), "none for 12:00"),
        (hourly("{h},{p}", hours=range(12)), "none for 12:00"),
        (hourly("{h}:00,{p}", hours=[0, 1, *range(3, 24)]), "none for 02:00"),
        (hourly("{h}:00,{p}", hours=[0, 1, 2, *range(2, 24)]), 'line 4: "2:00" is the same time of day as line 3'),
        (hourly("{h},18", hours=[0, 1, 2, *range(2, 23)]), "is the same time of day"),
        (hourly("2026-03-04 {h}:00,{p}") + hourly("2026-03-05 {h}:00,{p}"), "has rows for 2 dates. Choose with --date"),
        (hourly("2026-03-{next:02},{p}"), "has rows for 24 dates"),
        (hourly("{h}:00,{p}", hours=[*range(1, 24), 0]), "may be starts or ends"),
        ("2026-03-03T23:00Z,1\n" + hourly("2026-03-04T{h:02}:00Z,{p}", hours=range(23)), "is in UTC"),
        (hourly("{h}:00,{p}").replace("-0.02", "NaN"), 'line 17: "NaN" is not a number'),
        (hourly("{h}:00,{p}").replace("-0.02", ""), 'line 17: "" is not a number'),
        (hourly("{h}:00,{p}").replace("-0.02", "1e99"), "is too large"),
        (hourly("{h}:00,{p}").replace("16:00", "25:00"), 'line 17: "25:00" is not a time of day'),
        (hourly("{h} o'clock,{p}"), "is not a time of day"),
        (hourly("{h}:00,{p},{mwh}"), "2 columns that could hold the prices"),
        (hourly("{h}:00,{p}").replace(".", ","), "separate columns by semicolons"),
        ("00:00;1,234\n12:00;1,500\n", '"1,234" may have decimals or thousands'),
        ("00:00,1\n07:00,2\n21:0,3\n", 'line 3: "21:0" is not a time of day'),
        ("0,18\n7,35\n17,80\n21,18\n", "may be an hour and a value"),
        ("00:00-07:00,1\n08:00-24:00,2\n", "ends at 07:00, but the next row begins at 08:00"),
        ("from,to,price\n0,7,0.1\n17,24,0.3\n", "ends at 07:00, but the next row begins at 17:00"),
        ("band,price\npeak,0.3\noff-peak,0.1\n", 'line 2: "peak" does not say when its value applies'),
        ("de,prix\n0,0.1\n7,0.2\n17,0.3\n21,0.1\n", 'line 2: "0" does not say when'),
        (hourly("2026-03-04,{p}") + hourly("2026-03-05,{p}"), "has rows for 2 dates"),
        ("hour,price\n" + "".join(f"{hour},0.1\n" for hour in range(48)), "hours 0 to 47, which is more than a day"),
        ("12:00,AM,0.1\n7:00,AM,0.2\n9:00,PM,0.1\n", '"AM" stands apart from its time'),
        ("12:00,0.1\n7:00,0.2\n5:00,0.3\n9:00,0.1\n", 'line 3: "5:00" is out of order'),
        ("hours,price\n8,0.1\n16,0.2\n", "may be a time of day, a length of time"),
        ("period,price\n1,0.1\n2,0.2\n", "or a row's number"),
        ("17:00,0.3\n", "is the only time"),
        ("0.1,0.2\n", "is the only time"),
        ("PK\x03\x04", "cannot be opened"),
        ("\xd0\xcf\x11\x01", "is not a text file. Save it as CSV or .xlsx"),
        ("<!DOCTYPE html>\n1", "is a web page"),
        (hourly("{h}:00,{p}", "time,price\n").replace("-0.02", "1,234.5"), '"234.5" is in a column with no heading'),
        ("1," * 2001, "has 2,001 columns"),
    ],
    ids=lambda text: text[:24],
)
def test_a_doubtful_file_is_refused_with_the_cause(text, said):
    with pytest.raises(InputError) as error:
        read_prices(text.encode(), name="prices.csv")
    assert str(error.value).startswith("prices.csv")
    assert said in str(error.value)


@settings(max_examples=500)
@given(
    st.lists(st.sampled_from([*'0012.,,;:\t"\n\n\n -e#', "# ", "24", "7:00", "AM", "hour", "end", "2026-03-04"])).map(
        "".join
    )
)
def test_any_text_is_refused_or_is_a_whole_day(text):
    try:
        prices = read_prices(text.encode())
    except InputError as error:
        assert str(error).startswith("the tariff")
    else:
        assert 1440 % len(prices) == 0
