"""Notices and the watch, against real servers on loopback."""

import json
import shutil
import subprocess

import pytest
from nights import AT_ALDER, AT_BIRCH, without_ids
from servers import SECRET, mailbox, wait_for, webhook

from faultloc.pipeline.notify.channels import channels_of
from faultloc.pipeline.notify.wording import Advice
from faultloc.records import InputError

RECLOSED = "ALDER/260315_061241210_DFR.cfg", "ALDER/260315_061241770_DFR.cfg", "BIRCH/260315_061328515_DFR.cfg"


@pytest.fixture
def hook():
    with webhook() as started:
        yield started


def take_away(night, *records):
    for record in records:
        night.move(record, night.folder / record.replace("/", "-"))


def bring(night, *records):
    for record in records:
        shutil.copytree(night.folder / record.replace("/", "-"), (night.inbox / record).parent, dirs_exist_ok=True)


def test_a_new_fault_is_announced_once_with_the_crews_sheet_and_no_secret_is_kept(night, quick, hook):
    night.network.write_text(night.network.read_text().replace('"Alder"', '"<b>Alder</b>"'))
    take_away(night, *RECLOSED)
    night.run()
    bring(night, *RECLOSED)
    with mailbox() as box:
        for _ in range(2):
            night.run(channels=channels_of([hook.url, box.url]))
    (message,), (mail,) = hook.received, box.received
    for words in (
        "Alder-Birch, 14.0",
        "from <b>Alder</b>",
        "towers 3",
        "AG",
        "lasting damage",
        "Slow breaker at Birch",
    ):
        assert words in message["message"]
    (sheet,) = mail.iter_attachments()
    assert "Patrol order" in sheet.get_content() and "Alder-Birch" in mail["subject"] and not message["attachments"]
    assert "<b>Alder" not in sheet.get_content() + "".join(
        part.get_content() for part in mail.walk() if part.get_content_type() == "text/html"
    )
    assert not any(SECRET.encode() in file.read_bytes() for file in night.out.rglob("*") if file.is_file())


def test_a_backlog_is_one_digest_and_is_kept_until_it_is_taken(night, quick, hook):
    hook.status = 500
    night.run(channels=channels_of([hook.url]))
    assert "URL 1 (JSON) did not take" in night.summary["warnings"][-1] and len(night.tables["events"]) == 8
    hook.status = 200
    night.run(channels=channels_of([hook.url]))
    (digest,) = hook.received
    assert digest["title"] == "6 events to look at" and digest["message"].count("Patrol the line") == 6


def test_only_a_late_record_that_changes_the_patrol_gives_an_update(night, quick, hook):
    channels = channels_of([hook.url])
    take_away(night, *RECLOSED)
    night.run()
    for arrival, count in ((RECLOSED[:2], 1), (RECLOSED[2:], 2)):
        bring(night, *arrival)
        night.run(channels=channels)
        assert len(hook.received) == count
    assert [one["title"].startswith("Update: ") for one in hook.received] == [False, True]
    shutil.copy(night.inbox / AT_ALDER, night.inbox / "copy.cff")
    night.edit_network("length_km = 88", "length_km = 99")
    night.run(channels=channels)
    assert len(hook.received) == 2


@pytest.mark.parametrize(
    "stretch_km, replaces",
    [((10.5, 13), False), ((9.5, 14.2), False), ((11, 11.5), True), ((14, 17), True), ((), True)],
)
def test_a_stretch_is_told_again_if_it_moves_or_much_shrinks(stretch_km, replaces):
    assert Advice("L", stretch_km, ()).replaces(Advice("L", (10, 14), ())) == replaces


def test_urls_come_from_a_file_and_the_environment_and_a_wrong_one_is_not_quoted(tmp_path, monkeypatch, hook):
    (file := tmp_path / "urls.txt").write_text(f"# the crew\r\n {hook.url} \r\n\r\n", encoding="utf-16")
    monkeypatch.setenv("FAULTLOC_NOTIFY", f"{hook.url}/other")
    assert len({channel.id for channel in channels_of((), file)}) == 2
    with pytest.raises(InputError, match="URL 1 is none") as raised:
        channels_of([f"nonsense://{SECRET}"])
    assert SECRET not in str(raised.value)


def test_a_watch_outlives_a_half_copy_a_lost_share_and_a_wrong_network_file(night, whole, hook):
    take_away(night, AT_ALDER, AT_BIRCH)
    night.run()
    words = night.command("--every=0.2", "--jobs=1", f"--notify={hook.url}")
    words[words.index("run")] = "watch"

    def beat():
        file = night.out / "heartbeat.json"
        return json.loads(file.read_text()) if file.exists() else {}

    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as watch:
        try:
            wait_for(lambda: beat().get("updated"))
            night.inbox.rename(away := night.folder / "away")
            wait_for(lambda: "no such folder" in str(beat()["problems"]))
            away.rename(night.inbox)
            text = night.network.read_text()
            night.network.write_text(text + "[[[")
            wait_for(lambda: "stays in use" in str(beat()["problems"]))

            hook.status, data = 503, (night.inbox / AT_BIRCH).with_suffix(".dat")
            bring(night, AT_BIRCH)
            data.write_bytes((samples := data.read_bytes())[: len(samples) * 3 // 4])
            wait_for(lambda: beat()["notices_waiting"])
            assert not hook.refused
            bring(night, AT_ALDER, AT_BIRCH)
            wait_for(lambda: hook.refused and AT_ALDER in night.event_of(AT_BIRCH)["records"])
            hook.status = 200
            wait_for(lambda: hook.received)

            night.network.write_text(text.replace('id = "37"', 'id = "37a"'))
            wait_for(lambda: night.event_of(AT_BIRCH)["tower"] == "37a" and not beat()["problems"])
        finally:
            watch.terminate()
        said = watch.communicate()[1]
    assert (watch.returncode, beat()["state"]) == (0, "stopped") and SECRET not in said and "Traceback" not in said
    assert len(hook.received) == 1 and "13.7" in hook.received[0]["title"]
    assert without_ids(night.tables)["estimates"] == without_ids(whole)["estimates"]
