import shutil
from pathlib import Path

import pytest

from pumpdb import InputError, export_schedule
from tests.query.conftest import profile_of, publish
from tests.scenario.models import WORKS
from tests.store.synthetic import make_day


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    root, day = tmp_path_factory.mktemp("export") / "warehouse", make_day((3,), 6)
    publish(root, profile_of(day, 0), day, "town")
    return root


@pytest.mark.parametrize(
    ("name", "text", "encoding"),
    [
        ("town.inp", WORKS, "utf-16"),
        ("town.inp", WORKS.replace("tower", "башня"), "cp1251"),
        ("day.csv", "1\n2\n", "ascii"),
    ],
)
def test_an_export_never_replaces_a_users_model_or_tariff(warehouse, tmp_path, name, text, encoding):
    path = tmp_path / name
    path.write_text(text, encoding=encoding)
    with pytest.raises(InputError, match="not an earlier export"):
        export_schedule(warehouse, "town", "111111", output=path)
    assert path.read_text(encoding=encoding) == text


def test_an_export_replaces_an_earlier_switching_list(warehouse, tmp_path):
    for schedule in ("111111", "121000", "000000"):
        exported = export_schedule(warehouse, "town", schedule, output=tmp_path / "today.csv")
        assert (tmp_path / "today.csv").read_bytes() == exported.content


def test_an_export_replaces_an_earlier_model(tmp_path):
    warehouse = shutil.copytree(Path(__file__).parents[1] / "store" / "format1", tmp_path / "warehouse")
    for digit in "12":
        exported = export_schedule(warehouse, "town", digit * 4, "base", output=tmp_path / "today.inp")
        assert (tmp_path / "today.inp").read_bytes() == exported.content
