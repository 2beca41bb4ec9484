"""A warehouse used by two accounts. They are real ones to the system, which takes root to become them."""

import os
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

import pumpdb
from pumpdb import PumpdbError
from pumpdb.store.catalog import database
from pumpdb.store.lifecycle.locks import BusyError
from pumpdb.store.lifecycle.readers import reading
from pumpdb.store.lifecycle.writer import Writer
from tests.store.filling import answers, fill, settle

pytestmark = pytest.mark.skipif(
    not hasattr(os, "setresuid") or os.geteuid() != 0, reason="only root can act as other accounts"
)

BATCH, OPERATOR, GROUP = 60_001, 60_002, 60_003


@contextmanager
def account(user, umask=0o022):
    groups, group, old_umask = os.getgroups(), os.getgid(), os.umask(umask)
    os.setgroups([GROUP])
    os.setresgid(user, user, group)
    os.setresuid(user, user, 0)
    database._new_folder.cache_clear()
    try:
        yield
    finally:
        os.setresuid(0, 0, 0)
        os.setresgid(group, group, group)
        os.setgroups(groups)
        os.umask(old_umask)
        database._new_folder.cache_clear()


@pytest.fixture
def root(tmp_path):
    """An empty folder of the batch account's. The code runs once first, as other accounts may be unable to load it."""
    fill(tmp_path)
    answers(tmp_path)
    pumpdb.remove("town", warehouse=tmp_path)
    with tempfile.TemporaryDirectory() as folder:
        os.chown(folder, BATCH, GROUP)
        Path(folder).chmod(0o755)
        yield Path(folder)


@pytest.mark.parametrize(("mode", "umask"), [(0o2770, 0o077), (0o775, 0o022), (0o777, 0o027)], ids=oct)
def test_each_account_can_read_replace_and_remove_what_the_other_built(root, mode, umask):
    root.chmod(mode)
    with account(BATCH, umask):
        first = fill(root)
    with account(OPERATOR, umask):
        assert answers(root) == (10, 10)
        assert pumpdb.Warehouse(root).scenario("town").name == "town"
        fill(root, 20)
        fill(root, scenario="hill")
    assert not first.folder.exists()
    with account(BATCH, umask):
        pumpdb.remove("hill", warehouse=root)
        assert answers(root) == (20, 20)
        assert pumpdb.remove("town", warehouse=root).waiting == 0
    assert not list((root / "data").iterdir())


def test_a_lock_file_that_only_its_owner_may_write_still_locks_for_both(root):
    root.chmod(0o775)
    with Writer(root, "build") as writer:
        with account(BATCH):
            writer.lock()
        for path in root.glob("*.lock"):
            path.chmod(0o644)
        with account(OPERATOR), pytest.raises(BusyError, match="is locked by `pumpdb build`"):
            fill(root)
    with account(OPERATOR):
        assert fill(root).rows == 10


def test_a_folder_that_is_not_shared_keeps_its_owners_umask(root):
    with account(BATCH, 0o077):
        fill(root)
    assert [path for path in root.rglob("*") if path.stat().st_mode & 0o077] == []


def test_an_account_that_may_only_read_gets_answers_and_is_told_how_to_write(root):
    with account(BATCH):
        fill(root)
        fill(root, 20, settle=False)
    before = {path: path.stat().st_mtime_ns for path in root.rglob("*")}
    with account(OPERATOR):
        assert answers(root) == (20, 20)
        for change in (lambda: fill(root), lambda: pumpdb.remove("town", warehouse=root)):
            with pytest.raises(PumpdbError, match=r"cannot change .*chgrp -R.*--warehouse"):
                change()
    assert {path: path.stat().st_mtime_ns for path in root.rglob("*")} == before


def test_a_reader_of_another_account_keeps_its_build_alive(root):
    with account(BATCH):
        old = fill(root)
    with account(OPERATOR):
        lock = reading(root)
        lock.__enter__()
    with account(BATCH):
        fill(root, 20)
        assert old.folder.exists()
        lock.__exit__(None, None, None)
        settle(root)
    assert not old.folder.exists()


def test_a_read_only_backup_without_a_catalog_answers(root, tmp_path):
    fill(tmp_path, 20)
    shutil.copytree(tmp_path / "data", root / "data")
    shutil.rmtree(tmp_path / "data")
    with account(OPERATOR):
        assert answers(root) == (20, 20)
