import os
import shutil
import sqlite3
import sys
from contextlib import closing

import pandas as pd
import pytest
from nights import AT_ALDER

from faultloc.pipeline import open_results
from faultloc.pipeline.store import formats as store
from faultloc.records import InputError

pytestmark = pytest.mark.usefixtures("quick")


def listing(folder):
    return {path: path.is_file() and (path.stat().st_mtime_ns, path.read_bytes()) for path in folder.rglob("*")}


@pytest.fixture
def empty(night):
    shutil.rmtree(night.inbox)
    night.inbox.mkdir()
    return night


def test_an_empty_inbox_gives_empty_tables_with_every_column(empty, whole):
    assert empty.run() == (0, 0)
    for name, rows in whole.items():
        table = pd.read_parquet(empty.out / name)
        assert table.empty and list(table.columns) == list(rows[0])


def test_the_inbox_is_left_as_it_was(night):
    before = listing(night.inbox)
    night.run()
    assert listing(night.inbox) == before


@pytest.mark.parametrize(
    ("name", "place", "message"),
    [
        ("inbox", "nowhere", "no such folder"),
        ("inbox", "network.toml", "this is a file"),
        ("network", "nowhere.toml", "no such network file"),
        ("out", "inbox/results", "inside the inbox"),
        ("out", "inbox", "inside the inbox"),
        ("out", "network.toml", "not a folder"),
        ("out", "network.toml/results", "cannot be written"),
    ],
)
def test_a_run_that_cannot_start_says_why_and_writes_nothing(night, name, place, message):
    before = listing(night.folder)
    setattr(night, name, night.folder / place)
    with pytest.raises(InputError, match=message):
        night.run()
    assert listing(night.folder) == before


@pytest.mark.parametrize("name", ["events", "records/mine.cfg", "summary.json", "store.sqlite"])
def test_anothers_file_is_never_replaced(empty, name):
    theirs = empty.out / name
    theirs.parent.mkdir(parents=True)
    theirs.write_text("mine, and long enough to be taken for a database's header " * 5)
    with pytest.raises(InputError, match="faultloc did not write this|not a store of faultloc's"):
        empty.run()
    assert theirs.read_text().startswith("mine")


def test_deleting_the_store_starts_afresh(night, whole):
    night.run()
    (night.out / "store.sqlite").unlink()
    night.run()
    assert night.tables == whole


def test_a_damaged_store_is_named_and_the_tables_stay(night, whole):
    night.run()
    with (night.out / "store.sqlite").open("rb+") as file:
        file.seek(4096)
        file.write(b"\xff" * 40000)
    with pytest.raises(InputError, match="store.sqlite is damaged"):
        night.run()
    assert night.tables == whole


def test_an_older_store_is_migrated_and_a_newer_refused(empty, monkeypatch):
    empty.run()
    with monkeypatch.context() as patch:
        patch.setattr(store, "MIGRATIONS", (*store.MIGRATIONS, "CREATE TABLE later (x);"))
        empty.run()
    with closing(sqlite3.connect(empty.out / "store.sqlite")) as db:
        assert db.execute("SELECT count(*) FROM later").fetchall() == [(0,)]
    for use in (empty.run, lambda: open_results(empty.out)):
        with pytest.raises(InputError, match="a newer faultloc wrote this"):
            use()


def test_results_name_what_they_lack(empty):
    with pytest.raises(InputError, match="no results here"):
        open_results(empty.inbox)
    empty.run()
    with open_results(empty.out) as results, pytest.raises(InputError, match='no event "x"'):
        results.load("x")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets a name be any bytes")
def test_a_name_in_a_legacy_code_page_does_not_stop_the_run(night):
    (night.inbox / AT_ALDER).rename(night.inbox / os.fsdecode(b"S\xe3o.cff"))
    (night.inbox / os.fsdecode(b"vazio \xe9.cfg")).touch()
    night.run()
    statuses = {row["path"][0]: row["status"] for row in night.tables["records"]}
    assert (statuses["S"], statuses["v"]) == ("ok", "unreadable")
    assert night.run() == (0, 0)
