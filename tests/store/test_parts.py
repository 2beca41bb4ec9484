from base64 import b64decode
from itertools import pairwise

import duckdb
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pumpdb.core.fleet import Fleet
from pumpdb.search.results import Estimate
from pumpdb.store.format.columns import NO_LIMIT, Scales
from pumpdb.store.lifecycle.integrity import faults
from pumpdb.store.write import bands, parts
from pumpdb.store.write.picks import Stored
from pumpdb.store.write.rows import pack
from tests.store.synthetic import make_day, publish_found, random_found, split


def texts(found):
    return ["/".join("".join(map(str, row)) for row in counts) for counts in found.counts.transpose(2, 0, 1).tolist()]


def stored(manifest):
    return Stored(manifest.folder, manifest.columns, manifest.scales, manifest.parts)


def ranked(found):
    return sorted(zip(found.cost.tolist(), texts(found), strict=True))


@settings(max_examples=40)
@given(
    st.lists(st.integers(1, 9), min_size=1, max_size=3),
    st.sampled_from([1, 2, 5, 12, 15, 24, 25, 96]),
    st.integers(0, 99),
)
def test_keys_hold_the_schedule_and_sort_like_its_text(sizes, periods, seed):
    day = make_day(sizes, periods)
    found = random_found(day, 30, seed)
    rows = pack(found, day, Scales(100))
    keys = list(map(tuple, rows.wide[1:].T.tolist()))
    assert [day.columns.unpack(key) for key in keys] == texts(found)
    assert [day.columns.pack(text) for text in texts(found)] == keys
    assert [day.columns.unpack(key) for key in sorted(keys)] == sorted(texts(found))
    starts = [max(Fleet(day.decisions).pump_starts(counts)) for counts in found.counts.transpose(2, 0, 1).tolist()]
    assert rows.summary[day.columns.summary.index("max_starts")].tolist() == starts


def test_duckdb_reads_back_every_value(tmp_path):
    day = make_day((3, 1), prices=(-0.3, 0.2) * 12)
    found = random_found(day, 500)
    found.pressure_margin[::2] = np.inf
    manifest = publish_found(tmp_path, split(found, 3), day, settle=False)
    files = [str(manifest.path(part)) for part in manifest.parts]
    read = duckdb.execute("FROM read_parquet(?) ORDER BY key_0_0, key_0_1, key_1_0, key_1_1", [files]).fetchnumpy()
    assert found.cost.min() < 0
    assert np.array_equal(read["cost"] / manifest.scales.cost, found.cost)
    assert np.array_equal([read[name] for name in day.columns.energies], found.energy)
    assert np.array_equal([read[name] for name in day.columns.rises], found.rises)
    assert read["peak"] / manifest.scales.peak == pytest.approx(found.peak_kw, abs=1e-4)
    assert read["tank_margin"] / manifest.scales.margin == pytest.approx(found.tank_margin, abs=1e-6)
    assert set(read["pressure_margin"][::2]) == {NO_LIMIT}
    (part,) = manifest.parts
    assert part.ranges == {name: (read[name].min(), read[name].max()) for name in read if "energy" not in name}


def test_files_are_in_forms_that_duckdb_1_reads(tmp_path):
    day = make_day()
    manifest = publish_found(tmp_path, [random_found(day, 50)], day)
    encodings = duckdb.execute("SELECT encodings FROM parquet_metadata(?)", [str(manifest.path(manifest.parts[0]))])
    assert {name for (names,) in encodings.fetchall() for name in names.split(", ")} <= {
        "DELTA_BINARY_PACKED",
        "PLAIN",
        "RLE",
        "RLE_DICTIONARY",
    }
    storage_version = int.from_bytes((tmp_path / "catalog.duckdb").read_bytes()[12:20], "little")
    assert storage_version in range(64, 67)


@pytest.fixture
def tiny_bands(monkeypatch):
    for module, name, value in [
        (parts, "GROUP_ROWS", 50),
        (parts, "GROUPS_IN_PART", 4),
        (bands, "CHEAPEST_BAND_ROWS", 16),
        (bands, "_LEAST_EXACT_ROWS", 100),
        (bands, "_SMALL_PART_ROWS", 100),
        (bands, "_MOST_RANKED_COSTS", 700),
    ]:
        monkeypatch.setattr(module, name, value)


@pytest.mark.parametrize("quantiles", [[1 / 16, 1 / 4], [], [0.0], [1.0], [0.001, 0.999]], ids=str)
def test_bands_are_ordered_and_narrow_at_the_cheap_end_however_poor_the_guess(tmp_path, tiny_bands, quantiles):
    day = make_day()
    found = random_found(day, 2000)
    edges = tuple(round(cost * Scales.cost) for cost in np.quantile(found.cost, quantiles))
    manifest = publish_found(tmp_path, split(found, 7), day, edges=edges, settle=False)
    for cheaper, dearer in pairwise(manifest.bands):
        assert max(part.costs[1] for part in cheaper) < min(part.costs[0] for part in dearer)
    assert len(manifest.bands[0]) == 1
    assert manifest.bands[0][0].rows <= 48
    assert [pick[:2] for pick in stored(manifest).cheapest(5000)] == ranked(found)
    for part in manifest.parts:
        keys = np.concatenate(list(parts.read_columns(manifest.path(part), day.columns.wide[1:])), axis=1).T.tolist()
        assert keys == sorted(keys), "the order in which the rows came"
        assert len(keys) == part.rows <= 200
    assert not list(faults(manifest, manifest.parts, thorough=True))


def test_a_large_part_has_its_least_energy_and_pumps_in_every_window(tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "GROUP_ROWS", 1500)
    monkeypatch.setattr(parts, "ZONE_MAP_ROWS", 1500)
    day = make_day((3, 2), 16)
    found = random_found(day, 3500)
    (part,) = publish_found(tmp_path, [found], day, settle=False).parts
    energy = np.frombuffer(b64decode(part.zone_maps["energy"]), "<i4").reshape(16, 16)
    pumps = np.frombuffer(b64decode(part.zone_maps["pumps"]), np.uint8).reshape(16, 16)
    for first, extra in np.ndindex(16, 16):
        window = np.arange(first, first + extra + 1) % 16
        assert pumps[first, extra] == found.counts.sum(axis=0)[window].max(axis=0).min()
        assert energy[first, extra] == (found.energy[window].sum(axis=0).min() if first + extra < 16 else NO_LIMIT)


def test_equal_costs_stay_in_one_band_and_rank_by_text(tmp_path, tiny_bands):
    day = make_day(prices=(0.0,) * 24)
    found = random_found(day, 300)
    manifest = publish_found(tmp_path, split(found, 2), day, settle=False)
    assert len(manifest.bands) == 1
    assert [pick.schedule for pick in stored(manifest).cheapest(7)] == sorted(texts(found))[:7]


def test_picks_are_seeded_and_can_be_taken_out(tmp_path, tiny_bands):
    day = make_day((2, 2))
    found = random_found(day, 900)
    before = stored(publish_found(tmp_path, split(found, 4), day, settle=False))
    sample = before.sample(60, seed=1)
    assert sample == before.sample(60, seed=1) != before.sample(60, seed=2)
    assert len(set(sample)) == 60
    assert sorted(pick[:2] for pick in before.sample(10_000, seed=1)) == ranked(found)
    unwanted = {*sample, *before.cheapest(20)}
    after = before.without(unwanted)
    assert [pick[:2] for pick in after.cheapest(900)] == sorted({*ranked(found)} - {pick[:2] for pick in unwanted})


def test_edges_are_guessed_only_where_there_are_many_rows():
    def edges(rows, quantiles):
        return bands.guess_edges(Estimate(rows, (rows, rows), 1, (1, 1), quantiles))

    straight = ((0.0, 0.0), (1.0, 64.0))
    assert edges(4e6, straight) == (40_000, 160_000, 320_000, 480_000)
    assert edges(4e7, straight) == (10_000, 40_000, *range(160_000, 640_000, 80_000))
    assert edges(1e5, straight) == edges(1e8, ()) == ()
