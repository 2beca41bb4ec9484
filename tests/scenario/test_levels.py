import datetime as dt
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pumpdb import InputError
from pumpdb.scenario.series.levels import read_levels
from tests.scenario.markets import workbook

TANKS = ("T1", "T2", "T10")
LEVELS = {"T1": 3.1, "T2": 2.4}

HISTORY = """Timestamp,TagName,Value,Quality
2026-01-14 11:00:00,WTW.T1_LEVEL.PV,3.5,Good
2026-01-14 11:00:00,WTW.T2_LEVEL.PV,2.9,Good
2026-01-14 11:45:00,WTW.T2_LEVEL.PV,2.4,Good
2026-01-14 12:00:02.120,WTW.T1_LEVEL.PV,3.1,Good
2026-01-14 12:00:02.120,WTW.T1_INFLOW.PV,41,Good
2026-01-14 12:00:02.120,WTW.T1_LEVEL.SP,4,Good
2026-01-14 12:00:02.120,WTW.T2_LEVEL.PV,0,Bad
"""


@pytest.mark.parametrize(
    "source",
    [
        "T1=3.1,T2=2.4",
        " t1 = 3.1, T2 = 2.4 m,",
        "T1=3,1;T2=2,4",
        "T1=3,1,T2=2,4",
        "T1=310cm T2=2.4",
        {"T1": 3.1, "T2": 2.4},
        b"T1,3.1\nT2,2.4\n",
        b"T1=3.1\nT2=2.4\n",
        b"Tank levels\n\ntag;value\nT1;3,100\nT2;2,400\n",
        b"tag,value,unit\nLT_T01,3100,mm\nLT_T-2,2.4,m\nT1A_LEVEL,9,m\nT100,9,m\n",
        b"tank,level (cm)\nT1,310\nT2,240\n",
        b"tag,value\nT1 level,3.1 m\nT1 level %,62\nT2 level,2.4m\nPump T2,1\n",
        b"T1,T2\n3.1,2.4\n",
        b"Date;Time;T1 [m];T2 [m]\n14.01.2026;12:00;3,1;2,4\n13.01.2026;23:00;1,0;1,0\n",
        b"time,T1_LVL,T2_LVL\n,m,cm\n11:00,1,100\n12:00,3.1,240\n",
        b"time,T1,Quality,T2,Quality\n11:50,3.1,192,1,192\n12:00,0,0,2.4,192\n",
        b"time,T1,T2\n2026-10-25T02:50:00+02:00,1,1\n2026-10-25T02:10:00+01:00,3.1,2.4\n",
        b"time,tag,value\n1768392000,T1,3.1\n1768392000,T2,2.4\n1768391000,T2,1\n",
        HISTORY.encode("utf-16"),
        io.StringIO(HISTORY),
        workbook({"Levels": [["time", "T1", "T2"], [dt.datetime(2026, 1, 14, 12), 3.1, 2.4]]}),
    ],
    ids=lambda source: type(source).__name__,
)
def test_levels_read_alike_in_every_form(source):
    assert read_levels(source, TANKS, unit="m") == LEVELS


@pytest.mark.parametrize(
    "text",
    ["1,2.5\n2,3\n3,1", "n,tag,value\n3,Tank1,2.5\n2,Tank2,3\n1,Tank3,1\n4,Pump1,0", "time,1,2,3\n12:00,2.5,3,1"],
)
def test_ids_that_are_numbers_are_not_taken_for_levels(text):
    assert read_levels(text.encode(), "123") == {"1": 2.5, "2": 3, "3": 1}


def test_the_notes_say_what_was_read_and_what_was_not(tmp_path):
    (tmp_path / "a=b.csv").write_text(HISTORY, encoding="utf-8")
    assert read_levels(str(tmp_path / "a=b.csv"), TANKS, unit="m", name="scada.csv").notes == (
        'scada.csv: read T1 = 3.1 m ("WTW.T1_LEVEL.PV", at 2026-01-14 12:00); '
        'T2 = 2.4 m ("WTW.T2_LEVEL.PV", at 2026-01-14 11:45).',
        'scada.csv: The reading of tank "T2" on line 8 is bad, and was passed over. It has no level for "T10".',
    )


def test_a_clock_time_picks_the_nearest_readings_of_the_last_day():
    older = "2026-01-13 11:00:00,WTW.T1_LEVEL.PV,1,Good\n"
    for at in ("11:00", 11 * 3600 + 300):
        assert read_levels((HISTORY + older).encode(), TANKS, at=at) == {"T1": 3.5, "T2": 2.9}
    with pytest.raises(InputError, match="no reading within 30 minutes of 14:00: its last is at 2026-01-14 12:00"):
        read_levels((HISTORY + older.replace("11:", "14:")).encode(), TANKS, at="14:00")


def test_lengths_are_put_in_the_models_unit():
    assert read_levels(b"tag,value\nT1_LEVEL_FT,10\nT2 (in),10\n", TANKS, unit="m") == {"T1": 3.048, "T2": 0.254}
    assert read_levels("T1=3.048m,T2=7", TANKS, unit="ft") == {"T1": 10, "T2": 7}


@pytest.mark.parametrize(
    ("source", "said"),
    [
        ("T3=1", 'names "T3", which is not a tank'),
        ("T1=1,T1=2", "twice"),
        ("T1=", "is not a level"),
        ("T1=1,T2", "is not a level"),
        ("T1=-1", "cannot be a level"),
        ("T1=50%", 'is in "%"'),
        ({"T1": float("nan")}, "is not a level"),
        ([3.1], "needs each tank's level"),
        ("nowhere.csv", "no such file"),
        (b"", "no level of any tank"),
        (b"tag,value\nT1_FLOW,3\nT7,3\n", "no level of any tank"),
        (b"tag,value\nT1_LEVEL_A,3\nT1_LEVEL_B,3.1\n", "2 tags that could be the level"),
        (b"tag,value\nT1_T2_LEVEL,3\n", 'fits the tanks "T1", "T2"'),
        (b"tag,value\nT1,3\nT1,4\n", "no time tells them apart"),
        (b"tag,value,unit\nT1,62,%\n", 'is in "%"'),
        (b"tag,value,unit\nT1,104.2,mAOD\n", 'is in "m aod"'),
        (b"time,T1 (mAOD)\n12:00,104.2\n", 'is in "m aod"'),
        (b"tag,value\nT1,3\nT2,Comm Fail\n", 'line 3 is "Comm Fail", not a number'),
        (b"tag,value\nT2,Comm Fail\nT1,3\n", 'line 2 is "Comm Fail", not a number'),
        (b"T1,3,1\nT2,2,4\n", "2 columns that could hold the levels"),
        (b"tag,value\nT1,3,1\nT2,2,4\n", "separate columns by semicolons"),
        (b"time,T1,T2\n12:00,3,1,2,4\n", "separate columns by semicolons"),
        (HISTORY.replace("11:45", "11:15").encode(), 'line 8 has the quality "Bad"'),
        (b"time,T1\n01/02/2026 10:00,1\n05/01/2026 10:00,2\n", "the day or the month first"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_doubtful_levels_are_refused_with_the_cause(source, said):
    with pytest.raises(InputError) as error:
        read_levels(source, TANKS, unit="m")
    assert said in str(error.value)


_PIECES = [*",,,;\n\n\n= ", "T1", "T2", "3.1", "4", "12:00", "2026-01-14", "Bad", "m", "value", "quality", "unit"]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(_PIECES), max_size=25).map("".join), st.booleans())
def test_any_text_is_refused_or_gives_levels_of_the_models_tanks(text, typed):
    try:
        levels = read_levels(f"T10=1,{text}" if typed else text.encode(), TANKS)
    except InputError:
        return
    assert set(levels) <= set(TANKS)
    assert min(levels.values()) >= 0
