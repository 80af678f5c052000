import io
import zipfile

import pytest
from comtrade_files import record_parts, three_phase, write_record

from faultloc.ingest import read_record
from faultloc.ingest.comtrade import IncompleteRecord, find_records, fingerprint, limits, read_records
from faultloc.records import InputError

ANALOG = three_phase("V", "kV", 130)
CONFIG, DATA = record_parts(ANALOG)
RECORD = {"r.CFG": CONFIG, "r.dat": DATA, "R.HDR": "Relay notes"}


def packed(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def fill(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def test_finds_records_and_nothing_else(tmp_path):
    files = {
        "a/x.evt.Cfg": CONFIG,
        "a/X.EVT.DAT": DATA,
        "a/x.evt.hdr": "",
        "a/._x.evt.Cfg": "litter",
        "b.CFF": "",
        "c.anything": packed(RECORD),
        "half.zic": packed(RECORD)[:100],
        "lines.xlsx": packed({"xl/workbook.xml": ""}),
        "photos.zip": packed({"tower.jpg": ""}),
        "notes.txt": "hello",
    }
    found = find_records(fill(tmp_path, files))
    assert [record.path for record in found] == ["a/x.evt.Cfg", "b.CFF", "c.anything", "half.zic"]
    assert [file.name for file in found[0].files] == ["x.evt.Cfg", "X.EVT.DAT", "x.evt.hdr"]
    assert fingerprint(read_records(found[0])[0]) == fingerprint(read_records(found[2])[0])
    for unfinished in found[1], found[3]:
        with pytest.raises(IncompleteRecord, match=f"^{unfinished.path}: "):
            read_records(unfinished)


def test_a_link_back_up_is_followed_once(tmp_path):
    write_record(tmp_path / "a" / "r.cff", ANALOG)
    try:
        (tmp_path / "a" / "up").symlink_to(tmp_path, target_is_directory=True)
    except OSError:
        pytest.skip("links need a privilege here")
    assert [record.path for record in find_records(tmp_path)] == ["a/r.cff"]


def test_any_part_names_the_record(tmp_path):
    fill(tmp_path, RECORD)
    assert {read_record(tmp_path / name).header for name in RECORD} == {"Relay notes"}


@pytest.mark.parametrize(
    ("name", "message"),
    [("r.cfg", "no data file"), ("s.dat", "no configuration"), ("t.cfg", "no such file"), (".", "is a folder")],
)
def test_missing_parts(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read_record(fill(tmp_path, {"r.cfg": CONFIG, "s.dat": DATA}) / name)


def test_an_archive_of_several(tmp_path):
    fill(tmp_path, {"all.zip": packed({**RECORD, "inner.zic": packed(RECORD), "z.cfg": "nonsense"})})
    first, second = read_records(find_records(tmp_path)[0])
    assert (first.path, first.member, second.member) == ("all.zip", "inner.zic/r.CFG", "r.CFG")
    assert "z.cfg" in first.flags[0]
    assert read_record(f"{tmp_path / 'all.zip'}!r.CFG").header == "Relay notes"
    with pytest.raises(InputError, match="name one"):
        read_record(tmp_path / "all.zip")


def test_an_archive_writes_nothing(tmp_path):
    fill(tmp_path, {"in/r.zip": packed({"../r.cfg": CONFIG, "../r.dat": DATA})})
    assert read_record(tmp_path / "in" / "r.zip").station == "ASH"
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["in", "r.zip"]


def test_an_archive_is_refused_by_its_unpacked_size(monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10**6)
    big = packed({**RECORD, "r.dat": bytes(10**6)})
    for archive in (big, packed({"inner.zip": big})):
        with pytest.raises(InputError, match="once unpacked, and the limit is 1,000,000"):
            read_record(archive)


def test_a_corrupt_archive_never_gives_wrong_samples():
    archive = packed(RECORD)
    true = fingerprint(read_record(archive))
    refused = 0
    for at in range(0, len(archive), 3):
        try:
            assert fingerprint(read_record(archive[:at] + bytes([archive[at] ^ 0x55]) + archive[at + 1 :])) == true
        except InputError:
            refused += 1
    assert refused > len(archive) / 6
