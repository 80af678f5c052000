import os
import shutil
import zipfile

import pytest
from nights import AT_ALDER, AT_BIRCH, EVENTS, RECORDS, without_ids

from faultloc.pipeline import open_results
from faultloc.pipeline.run import tasks
from faultloc.pipeline.version import STAGES, stage

pytestmark = pytest.mark.usefixtures("quick")

ISLAND = '[[line]]\nid = "Yew-Zelkova"\nfrom = "Yew"\nto = "Zelkova"\nkv = 110\nlength_km = 20\n\n[[bus]]'


def new_version(monkeypatch, changed=STAGES):
    monkeypatch.setattr("faultloc.pipeline.run.inbox.build", lambda: "99.0")
    for module in ("digests", "inbox"):
        monkeypatch.setattr(
            f"faultloc.pipeline.run.{module}.stage", lambda name: "99" if name in changed else stage(name)
        )


def test_a_rerun_does_nothing_and_doubles_nothing(night, whole):
    assert night.run() == (RECORDS, EVENTS)
    assert night.run() == (0, 0)
    assert night.tables == whole
    assert night.summary["records"]["ok"] == RECORDS
    assert len(list((night.out / "runs").iterdir())) == 2


def test_a_deleted_table_comes_back_without_reading(night, whole):
    night.run()
    (night.out / "events").unlink()
    assert night.run() == (0, 0)
    assert night.tables == whole


@pytest.mark.parametrize(("late", "prompt"), [(AT_BIRCH, AT_ALDER), (AT_ALDER, AT_BIRCH)])
def test_a_late_record_joins_its_event_and_keeps_the_id(night, whole, late, prompt):
    night.move(late, night.folder / "held")
    night.run()
    before = night.event_of(prompt)
    shutil.copytree(night.folder / "held", (night.inbox / late).parent, dirs_exist_ok=True)
    read, result = night.run()
    after = night.event_of(late)
    assert read == 1 and 1 <= result <= 2  # what it teaches about Birch's clock may move that station's other event
    assert after["event_id"] == before["event_id"]
    assert after["distance_low_km"] < 13.797 < after["distance_high_km"]
    assert after["distance_high_km"] - after["distance_low_km"] < before["distance_high_km"] - before["distance_low_km"]
    assert night.tables == whole


def test_archived_records_keep_their_events(night, whole):
    night.run()
    shutil.rmtree(night.inbox)
    night.inbox.mkdir()
    assert night.run() == (0, 0)
    assert night.tables == whole | {"records": [row | {"archived": True} for row in whole["records"]]}
    night.network.unlink()
    with open_results(night.out) as results:
        assert [(event.event_id, len(event.observations), verdict.status) for event, verdict in results] == [
            (row["event_id"], len(row["records"]), row["status"]) for row in whole["events"]
        ]
        assert results.network.line("Alder-Birch").length_km == 88


def test_archiving_caught_between_two_files_loses_nothing(night, whole):
    night.run()
    (night.inbox / AT_BIRCH).with_suffix(".dat").unlink()
    night.run()
    assert night.tables["events"] == whole["events"]


def test_a_record_moved_within_the_inbox_is_no_duplicate(night):
    night.run()
    event_id = night.event_of(AT_BIRCH)["event_id"]
    night.move(AT_BIRCH, night.inbox / "done" / "BIRCH")
    night.run()
    assert night.event_of(f"done/{AT_BIRCH}")["event_id"] == event_id
    assert night.tables == night.afresh()


def test_a_reused_name_does_not_displace_an_archived_record(night, whole):
    other = "ALDER/260315_045359628_DFR.cff"
    night.move(other, night.folder / "held")
    night.run()
    night.move(AT_ALDER, night.folder / "archive")
    night.run()
    shutil.copyfile(next((night.folder / "held").iterdir()), night.inbox / AT_ALDER)
    night.run()
    assert night.event_of(AT_BIRCH)["records"] == [AT_ALDER.replace(".cff", "~1.cff"), AT_BIRCH]
    assert [row["distance_km"] for row in night.tables["events"]] == [row["distance_km"] for row in whole["events"]]


@pytest.mark.parametrize("share", [None, 0, 0.2, 0.6])
def test_a_file_being_copied_is_picked_up_next_time(night, whole, share):
    samples = (night.inbox / AT_BIRCH).with_suffix(".dat")
    data = samples.read_bytes()
    samples.unlink() if share is None else samples.write_bytes(data[: int(share * len(data))])
    night.run()
    samples.write_bytes(data)
    assert night.run()[0] == 1
    assert without_ids(night.tables) == without_ids(whole)


def test_a_file_that_grows_while_it_is_read_is_not_used(night, whole, monkeypatch):
    samples = (night.inbox / AT_BIRCH).with_suffix(".dat")
    data, read = samples.read_bytes(), tasks.read
    samples.write_bytes(data[:30000])
    with monkeypatch.context() as patch:
        patch.setattr(tasks, "read", lambda *arguments: samples.write_bytes(data) and read(*arguments))
        night.run()
    assert "still being copied" in night.record(AT_BIRCH)["reason"]
    night.run()
    assert without_ids(night.tables) == without_ids(whole)


@pytest.mark.skipif(os.name == "nt", reason="Windows keeps no time of change")
def test_a_copy_that_keeps_size_and_date_is_noticed(night, whole):
    samples = (night.inbox / AT_BIRCH).with_suffix(".dat")
    data = samples.read_bytes()
    for content in (bytes(len(data)), data):
        samples.write_bytes(content)
        os.utime(samples, (1e9, 1e9))
        night.run()
    assert without_ids(night.tables) == without_ids(whole)


def test_which_copy_counts_does_not_depend_on_which_came_first(night):
    copy = "ALDER/a copy.cff"
    data = (night.inbox / AT_ALDER).read_bytes()
    (night.inbox / AT_ALDER).rename(night.inbox / copy)
    night.run()
    event_id = night.record(copy)["event_id"]
    (night.inbox / AT_ALDER).write_bytes(data)
    night.run()
    assert (night.record(copy)["status"], night.record(AT_ALDER)["status"]) == ("duplicate", "ok")
    assert night.event_of(AT_ALDER)["event_id"] == event_id
    assert night.tables == night.afresh()


def test_an_archive_of_several_records_has_a_row_for_each(night, whole):
    with zipfile.ZipFile(night.inbox / "alder.zip", "w") as archive:
        for file in sorted((night.inbox / "ALDER").iterdir()):
            archive.write(file, file.name)
            file.unlink()
    night.run()
    rows = [row for row in night.tables["records"] if row["path"] == "alder.zip"]
    assert (len({row["member"] for row in rows}), len({row["event_id"] for row in rows})) == (7, 6)
    assert night.event_of(AT_BIRCH)["records"] == [AT_BIRCH, "alder.zip"]
    assert night.summary["events"]["located"] == sum(row["status"] == "located" for row in whole["events"])


def test_a_broken_file_is_reported_until_it_is_taken_away(night, whole):
    (night.inbox / "broken.cfg").write_text("not a record")
    night.run()
    assert night.run() == (0, 0)
    assert [problem["path"] for problem in night.summary["problems"]] == ["broken.cfg"]
    (night.inbox / "broken.cfg").unlink()
    night.run()
    assert night.tables == whole


@pytest.mark.parametrize(
    ("old", "new", "work"),
    [
        ("# A simulated", "# An imagined", (0, 0)),
        ("[[bus]]", ISLAND, (0, 0)),
        ("# Fern has", '[[line.tower]]\nid = "T96"\ndistance_km = 95.5\n# Fern has', (0, 0)),
        ("x1_ohm_per_km = 0.4791", "x1_ohm_per_km = 0.49", (0, EVENTS)),
        ('device = "R21"', 'device = "R21"\nclock = "gps"', (2, EVENTS)),
    ],
    ids=["comment", "island", "tower", "constant", "recorder"],
)
def test_a_changed_network_recomputes_what_it_affects(night, old, new, work):
    night.run()
    night.edit_network(old, new)
    assert night.run() == work
    assert without_ids(night.tables) == without_ids(night.afresh())


def test_a_recorder_added_later_claims_its_records(night, whole):
    text = night.network.read_text()
    night.edit_network('"R21"', '"R22"')
    night.run()
    assert night.summary["records"]["unknown_recorder"] == 2
    night.network.write_text(text)
    assert night.run()[0] == 2
    assert without_ids(night.tables) == without_ids(whole)


def test_a_night_with_the_wrong_network_file_costs_no_event_and_no_id(night, monkeypatch):
    monkeypatch.setattr("faultloc.pipeline.run.identity.SLOT_NS", 60 * 10**9)
    night.move(AT_BIRCH, night.folder / "held")
    night.run()  # Birch's clock is not yet known, so its other event is named a minute late
    shutil.copytree(night.folder / "held", night.inbox / "BIRCH", dirs_exist_ok=True)
    night.run()
    shutil.rmtree(night.inbox / "DUNE")
    night.run()
    before, text = night.tables, night.network.read_text()
    night.network.write_text("frequency_hz = 50\n" + ISLAND.removesuffix("[[bus]]"))
    night.run()
    assert night.summary["records"]["unknown_recorder"] == RECORDS - 4
    assert night.summary["events"]["located"] == 0
    night.network.write_text(text)
    night.run()
    assert night.tables == before


def test_archived_records_follow_new_constants_and_say_what_they_cannot_follow(night):
    night.run()
    before = night.event_of(AT_BIRCH)
    night.edit_network("length_km = 88", "length_km = 90")
    expected = night.afresh()["events"]
    shutil.rmtree(night.inbox / "BIRCH")
    night.run()
    assert night.tables["events"] == expected
    assert night.event_of(AT_BIRCH)["distance_km"] != before["distance_km"]
    night.network.write_text(night.network.read_text().replace('"Birch-Fern"', '"Fern spur"'))
    night.run()
    assert [row["event_id"] for row in night.tables["events"]] == [row["event_id"] for row in expected]
    assert any("put it back in the inbox" in flag for flag in night.event_of(AT_BIRCH)["flags"])
    assert not night.summary["internal_errors"]


def test_a_new_version_reads_again_and_analyses_the_archived_from_the_store(night, whole, monkeypatch):
    night.run()
    night.move(AT_BIRCH, night.folder / "archive")
    new_version(monkeypatch)
    assert night.run() == (RECORDS - 1, EVENTS)
    assert night.summary["this_run"]["stored_records_reviewed"] == 1
    assert night.run() == (0, 0)
    assert [row["event_id"] for row in night.tables["events"]] == [row["event_id"] for row in whole["events"]]
    assert night.event_of(AT_BIRCH)["distance_km"] == pytest.approx(13.797, abs=0.5)


def test_a_record_that_cannot_be_opened_tonight_keeps_its_event(night, whole, monkeypatch):
    night.run()
    new_version(monkeypatch)
    with monkeypatch.context() as patch:
        patch.setattr(tasks, "_unopenable", lambda files: "the share is down")
        patch.setattr("faultloc.ingest.comtrade.read_records", lambda found: [])
        night.run()
    assert len(night.tables["events"]) == EVENTS
    assert "the share is down" in night.summary["warnings"][0]
    assert night.run()[0] == RECORDS
    assert night.tables == whole


def test_a_new_trip_touches_only_its_event_and_that_events_revision(night):
    night.run()
    with open_results(night.out) as results:
        before = results.revisions()
    trips = night.folder / "trips.csv"
    trips.write_text("time,line\n2026-03-15T01:47:16Z,Alder-Birch\n")
    assert night.run(trips_file=trips) == (0, 1)
    with open_results(night.out) as results:
        (changed,) = (event_id for event_id, revision in results.revisions().items() if revision != before[event_id])
        event, _ = results.load(changed)
    assert event.tripped_lines == ("Alder-Birch",)
    assert [set(shot) for shot in event.shots] == [{AT_ALDER, AT_BIRCH}]


def test_results_do_not_depend_on_the_number_of_jobs(night, whole):
    night.run(jobs=3)
    assert night.tables == whole
