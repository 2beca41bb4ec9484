"""One writer at a time, and no endless wait, whatever the file system and whatever is done to the locks' files."""

import errno
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from pumpdb.store.catalog.database import catalog_lock
from pumpdb.store.lifecycle.locks import BusyError, Lock
from pumpdb.store.lifecycle.writer import Writer
from tests.store.filling import answers, fill, settle

fcntl = pytest.importorskip("fcntl")


def refuse_locks(monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(fcntl, "lockf", refuse)


@pytest.fixture
def no_locks(monkeypatch):
    refuse_locks(monkeypatch, errno.ENOSYS)


@pytest.fixture(params=[None, errno.ENOLCK], ids=["locks", "no locks"])
def any_file_system(request, monkeypatch):
    if request.param:
        refuse_locks(monkeypatch, request.param)


def test_a_second_writer_is_told_who_is_first_even_when_the_lock_file_is_deleted(tmp_path, any_file_system):
    with Writer(tmp_path, "remove") as first:
        first.lock()
        for _ in range(2):
            with pytest.raises(BusyError, match=rf"`pumpdb remove` \(process {os.getpid()} .*Wait for it"):
                fill(tmp_path)
            (tmp_path / "writer.lock").unlink()
        first.settle()
    fill(tmp_path)
    assert answers(tmp_path) == (10, 10)


def test_a_writer_whose_deleted_lock_no_longer_keeps_others_out_deletes_nothing(tmp_path, monkeypatch):
    """As on NFS, which cannot lock a folder."""
    monkeypatch.setattr(Lock, "_try_anchor", lambda *_: True)
    old = fill(tmp_path, settle=False)
    fill(tmp_path, 20, settle=False)
    with Writer(tmp_path, "build") as writer:
        writer.lock()
        (tmp_path / "writer.lock").unlink()
        with pytest.raises(BusyError, match="was deleted while this process held it"):
            writer.settle()
    assert old.folder.exists()


def test_a_copy_made_while_a_writer_works_is_not_locked(tmp_path, any_file_system):
    fill(tmp_path / "here")
    with Writer(tmp_path / "here", "build") as writer, catalog_lock(tmp_path / "here"):
        writer.lock()
        copy = shutil.copytree(tmp_path / "here", tmp_path / "copy")
        fill(copy, 20)
    assert answers(copy) == (20, 20)
    assert not list(tmp_path.rglob("*.claim"))


def test_rivals_never_hold_a_lock_together(tmp_path, any_file_system):
    counter = tmp_path / "counter"
    counter.write_text("0")

    def count(_):
        lock = Lock(tmp_path / "writer.lock", "build")
        assert lock.acquire(60)
        counter.write_text(str(int(counter.read_text()) + 1))
        lock.release()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(count, range(40)))
    assert counter.read_text() == "40"


def left_behind(root, **changes):
    """The claim of a writer that was killed."""
    with Writer(root, "build") as writer:
        writer.lock()
        (claim,) = root.glob("*.claim")
        record = json.loads(claim.read_text())
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        claim.write_text(json.dumps(record | {"pid": ended.pid} | changes))
    return claim


def test_without_locks_the_claim_of_a_dead_process_clears_itself(tmp_path, no_locks):
    claim = left_behind(tmp_path)
    fill(tmp_path)
    assert not claim.exists()


@pytest.mark.parametrize("mount", [{}, {"folder": "/mounted/elsewhere"}, {"inode": 1}])
def test_without_locks_a_claim_from_another_machine_stands_until_it_is_deleted(tmp_path, no_locks, mount):
    claim = left_behind(tmp_path, host="far", **mount)
    with pytest.raises(BusyError, match=f"on far.*has no locks.*delete .*{claim.name}"):
        fill(tmp_path)
    claim.unlink()
    assert fill(tmp_path).rows == 10


def test_while_the_catalog_is_locked_a_writer_gives_up_and_sql_answers(tmp_path):
    fill(tmp_path)
    with catalog_lock(tmp_path):
        with pytest.raises(BusyError, match=r"catalog\.lock has been locked for .*stop it"):
            fill(tmp_path, 20)
        assert answers(tmp_path) == (20, 20)
    settle(tmp_path)


def test_a_reader_does_not_wait_for_ever_on_a_suspended_writer(tmp_path):
    fill(tmp_path)
    with (tmp_path / "readers.lock").open() as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        with pytest.raises(BusyError, match=r"readers\.lock has been locked for .*end it"):
            answers(tmp_path)


def test_sql_answers_while_a_client_has_the_catalog_open_to_write(tmp_path):
    fill(tmp_path)
    script = "import duckdb, sys; connection = duckdb.connect(sys.argv[1]); print('open', flush=True); input()"
    command = [sys.executable, "-c", script, tmp_path / "catalog.duckdb"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as client:
        assert client.stdout.readline() == "open\n"
        assert answers(tmp_path) == (10, 10)
        client.communicate("\n")
