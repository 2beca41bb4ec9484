import pytest

from pumpdb.store.catalog import database
from pumpdb.store.lifecycle import cleanup, readers, writer


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    for module, name in [
        (cleanup, "_READERS_WAIT_SECONDS"),
        (database, "_SETTLE_SECONDS"),
        (database, "_READER_WAIT_SECONDS"),
        (database, "_WRITER_WAIT_SECONDS"),
        (readers, "_WAIT_SECONDS"),
        (writer, "_WAIT_SECONDS"),
    ]:
        monkeypatch.setattr(module, name, 0.01)
