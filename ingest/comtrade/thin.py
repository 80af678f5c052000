"""A first, plain reader."""

import hashlib
import io
import re
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...records.errors import InputError
from ...records.recording import Channel, Recording
from ..text import decode_text


@dataclass(frozen=True)
class RecordFiles:
    path: str
    files: tuple[Path, ...]


def _files(main: Path) -> tuple[Path, ...]:
    if main.suffix.lower() != ".cfg":
        return (main,)
    return main, *(p for p in map(main.with_suffix, (".dat", ".DAT", ".hdr", ".HDR")) if p.exists())


def find_records(inbox: Path) -> list[RecordFiles]:
    found = [p for p in sorted(inbox.rglob("*")) if p.suffix.lower() in (".cfg", ".cff", ".zip", ".zic")]
    return [RecordFiles(p.relative_to(inbox).as_posix(), _files(p)) for p in found]


def read_record(source: str | Path) -> Recording:
    return read_records(RecordFiles(str(source), _files(Path(source))))[0]


def fingerprint(recording: Recording) -> str:
    digest = hashlib.sha256(str(recording.start_ns).encode())
    for channel in recording.analog:
        digest.update(channel.values.tobytes())
    return digest.hexdigest()


def read_records(found: RecordFiles) -> list[Recording]:
    try:
        parts = {p.suffix.lower()[1:]: p.read_bytes() for p in found.files}
        if "cff" in parts:
            cut = re.split(rb"--- *file type: *(\w+)[^\n]*\n", parts["cff"], flags=re.I)
            parts = {k.decode().lower(): v for k, v in zip(cut[1::2], cut[2::2], strict=True)}
        elif "cfg" not in parts:
            archive = zipfile.ZipFile(found.files[0])
            parts = {n.lower()[-3:]: archive.read(n) for n in archive.namelist()}
        return [_parse(found.path, parts)]
    except Exception as error:
        raise InputError(f"{found.path}: cannot be read: {error!r}") from error


def _parse(path: str, parts: dict[str, bytes]) -> Recording:
    rows = [[f.strip() for f in line.split(",")] for line in decode_text(parts["cfg"]).splitlines()]
    na, nd = int(rows[1][1][:-1]), int(rows[1][2][:-1])
    tail = rows[2 + na + nd :]
    rates = [(float(r[0]), int(r[1])) for r in tail[2 : 2 + max(1, int(tail[1][0]))]]
    rest = tail[2 + len(rates) :]
    kind = rest[2][0].upper()
    if kind == "ASCII":
        table = np.loadtxt(io.BytesIO(parts["dat"].rstrip(b"\x1a\r\n\0 ")), delimiter=",", usecols=range(1, 2 + na))
        stamps, raw = table[:, 0], table[:, 1:]
    else:
        sample = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}[kind]
        row = np.dtype([("n", "<u4"), ("t", "<u4"), ("a", sample, (na,)), ("d", "<u2", (-(-nd // 16),))])
        table = np.frombuffer(parts["dat"], row, min(rates[-1][1], len(parts["dat"]) // row.itemsize))
        stamps, raw = table["t"].astype(float), table["a"]
    if len(rates) == 1 and rates[0][0]:
        time_s = np.arange(len(raw)) / rates[0][0]
    else:
        time_s = (stamps - stamps[0]) * 1e-6 * float(rest[3][0])
    try:
        day, month, year = map(int, rest[0][0].split("/"))
        start_ns = int(np.datetime64(f"{year:04}-{month:02}-{day:02}T{rest[0][1]}", "ns").astype(np.int64))
    except ValueError:
        start_ns = None
    analog = []
    for i, r in enumerate(rows[2 : 2 + na]):
        unit = r[4].upper()
        quantity = "voltage" if unit in ("V", "KV") else "current" if unit in ("A", "KA") or "TW" in r[1] else None
        ratio = float(r[10]) / float(r[11]) if r[-1].upper() == "S" else 1.0
        scale = ratio * (1e3 if unit[:1] == "K" else 1) if unit[-1:] in ("V", "A") else None
        values = (raw[:, i] * float(r[5]) + float(r[6])).astype(np.float32)
        analog.append(Channel(r[1], r[4], values, r[2], r[3], quantity, scale, float(r[7] or 0) * 1e-6))
    header = decode_text(parts.get("hdr", b""))
    return Recording(path, rows[0][0], rows[0][1], float(tail[0][0]), start_ns, time_s, tuple(analog), header=header)
