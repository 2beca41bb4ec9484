"""Queries while builds are replaced, and after files are lost."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from threading import Event

import pytest

from pumpdb import PumpdbError, Warehouse
from tests.query import plain
from tests.query.conftest import DAYS, profile_of, publish


def flip_a_byte(path):
    content, modified = bytearray(path.read_bytes()), path.stat().st_mtime_ns
    content[len(content) // 4] ^= 1
    path.write_bytes(content)
    os.utime(path, ns=(modified, modified))


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-9])


@pytest.mark.parametrize("harm", [os.remove, cut_short, flip_a_byte])
def test_a_missing_or_damaged_part_is_named(small, harm):
    root, (low, mid) = small
    warehouse, part = Warehouse(root), low.bands[0][0]
    assert warehouse.best("one", "low")
    harm(low.path(part))
    for ask in (
        lambda: warehouse.best("one", "low"),
        lambda: warehouse.best("one", ["mid", "low"], tariff=[1]),
        lambda: warehouse.tradeoff("one", "low"),
        lambda: warehouse.cost_distribution("one", "low"),
        lambda: warehouse.sql("SELECT count(*) FROM schedules"),
        lambda: warehouse.sql("SELECT min(cost) FROM schedule_periods WHERE profile = 'low'"),
    ):
        with pytest.raises(PumpdbError, match=f"{part.name}.*pumpdb build") as raised:
            ask()
        assert raised.value.exit_status == 1
    assert warehouse.best("one", "mid")[0].cost == mid.best_cost
    others = warehouse.sql("SELECT count(*) FROM schedules WHERE profile = 'mid'")
    assert others.rows == ((mid.rows,),)
    assert part.name in others.notes[0]


def test_an_answer_proven_without_a_lost_part_still_names_it(small):
    root, (low, _) = small
    low.path(low.bands[-1][0]).unlink()
    answer = Warehouse(root).best("one", "low")
    assert answer[0].cost == low.best_cost
    assert f"{low.bands[-1][0].name} is missing" in answer.notes[0]


@pytest.mark.parametrize("harm", [os.remove, cut_short])
def test_a_lost_catalog_is_rebuilt(small, harm):
    root, manifests = small
    harm(root / "catalog.duckdb")
    assert Warehouse(root).sql("SELECT count(*) FROM schedules").rows == ((sum(one.rows for one in manifests),),)


def test_readers_see_only_whole_builds_through_republications(tmp_path):
    day, warehouse, done = DAYS["one"], Warehouse(tmp_path), Event()
    versions = [profile_of(day, number) for number in range(2)]
    whole = [sorted((row.cost, text) for text, row in plain.rows_of(found).items()) for found in versions]
    publish(tmp_path, versions[0], day, "s")

    def keep_reading(read, seen):
        while not done.wait(0.05):
            seen.append(whole.index(read()))

    def await_version(version):
        """Only a read that was already under way may still give the build before."""
        for future, seen in running.items():
            first = len(seen)
            while version not in (since := seen[first:]):
                assert len(since) < 2
                with suppress(TimeoutError):
                    future.result(0.01)

    readers = [
        (lambda: [(one.cost, one.schedule) for one in warehouse.best("s", top=1000)], []),
        (lambda: list(warehouse.sql("SELECT cost, schedule FROM schedules ORDER BY ALL").rows), []),
    ]
    with ThreadPoolExecutor() as pool:
        running = {pool.submit(keep_reading, read, seen): seen for read, seen in readers}
        tokens = {warehouse.version()}
        try:
            for number in range(1, 4):
                publish(tmp_path, versions[number % 2], day, "s")
                tokens.add(warehouse.version())
                await_version(number % 2)
        finally:
            done.set()
    assert [future.result() for future in running] == [None, None]
    assert len(tokens | {warehouse.version()}) == 4
