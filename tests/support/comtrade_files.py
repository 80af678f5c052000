"""Writes small COMTRADE records for tests, independently of the product's reader and simulator.

path = write_record(tmp_path / "r.cfg", three_phase("V", "kV", 130) + three_phase("I", "A", 400))
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

SAMPLE_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}


@dataclass
class Analog:
    """One channel. `values` are in `unit`, on the side that `side` names; NaN is a missing sample."""

    name: str
    unit: str
    values: np.ndarray
    phase: str = ""
    circuit: str = ""
    ratio: tuple[float, float] = (1, 1)
    side: str = "P"
    skew_us: float = 0.0


def sine(rms, time_s, degrees=0.0, hz=50.0):
    return rms * np.sqrt(2) * np.cos(2 * np.pi * hz * time_s + np.radians(degrees))


def three_phase(names, unit, rms, time_s=None, degrees=0.0, hz=50.0, **fields):
    """A balanced set, 0.1 s at 2 kHz by default. `names` is three names, or a prefix to A, B and C."""
    time_s = np.arange(200) / 2000 if time_s is None else time_s
    names = [names + phase for phase in "ABC"] if isinstance(names, str) else names
    return [Analog(name, unit, sine(rms, time_s, degrees - 120 * k, hz), **fields) for k, name in enumerate(names)]


def record_parts(
    analog,
    status=None,
    *,
    rate_hz=2000.0,
    rates=None,
    stamps=None,
    station="ASH",
    device="DFR",
    revision="1999",
    form="BINARY",
    hz=50,
    start="14/03/2026,10:20:30.123456",
    trigger=None,
    multiplier=1,
    tail=(),
):
    """The configuration's text and the data file's bytes.

    `status` maps names to arrays of 0 and 1; `rates` is a list of (rate, last sample), empty for none; `stamps`
    are the raw time stamps; `tail` holds the lines after the multiplier.
    """
    status, count = status or {}, len(analog[0].values)
    rates = [(rate_hz, count)] if rates is None else rates
    stamps = np.round(np.arange(count) / rate_hz * 1e6) if stamps is None else np.asarray(stamps)
    top = 2**23 if form == "BINARY32" else 32000
    gains = [1.0 if form == "FLOAT32" else float(np.nanmax(np.abs(c.values)) or 1) / top for c in analog]
    lines = [f"{station},{device}" + ("" if revision == "1991" else f",{revision}")]
    lines.append(f"{len(analog) + len(status)},{len(analog)}A,{len(status)}D")
    for n, (c, gain) in enumerate(zip(analog, gains, strict=True), 1):
        sides = "" if revision == "1991" else f",{c.ratio[0]},{c.ratio[1]},{c.side}"
        lines.append(f"{n},{c.name},{c.phase},{c.circuit},{c.unit},{gain!r},0,{c.skew_us},{-top},{top}{sides}")
    lines += [f"{n},{name},0" if revision == "1991" else f"{n},{name},,,0" for n, name in enumerate(status, 1)]
    lines += [str(hz), str(len(rates)), *(f"{rate!r},{end}" for rate, end in rates or [(0, count)])]
    lines += [start, trigger or start, form, *([] if revision == "1991" else [str(multiplier)]), *tail]
    raw = np.column_stack([c.values / gain for c, gain in zip(analog, gains, strict=True)])
    bits = np.array(list(status.values()), np.uint8).reshape(len(status), count).T
    return "\r\n".join(lines) + "\r\n", _data(raw, bits, stamps.astype(np.int64), form)


def _data(raw, bits, stamps, form):
    count = len(raw)
    if form != "FLOAT32":
        missing = {"ASCII": 99999, "BINARY": -(2**15), "BINARY32": -(2**31)}[form]
        raw = np.nan_to_num(np.round(raw), nan=missing).astype(np.int64)
    if form == "ASCII":
        table = np.column_stack([np.arange(1, count + 1), stamps, raw, bits])
        return "".join(",".join(map(str, row)) + "\r\n" for row in table.tolist()).encode()
    packed = np.packbits(np.pad(bits, ((0, 0), (0, -bits.shape[1] % 16))), axis=1, bitorder="little")
    layout = [("n", "<u4"), ("t", "<u4"), ("a", SAMPLE_TYPES[form], raw.shape[1:]), ("d", "u1", packed.shape[1:])]
    rows = np.zeros(count, layout)
    rows["n"], rows["t"], rows["a"], rows["d"] = np.arange(1, count + 1), stamps % 2**32, raw, packed
    return rows.tobytes()


def combined(config, data, header="", form="BINARY"):
    """The bytes of a .cff file."""
    size = "" if form == "ASCII" else f": {len(data)}"
    marker = "--- file type: {} ---\r\n".format
    return (
        f"{marker('CFG')}{config}{marker('INF')}{marker('HDR')}{header}\r\n{marker(f'DAT {form}{size}')}".encode()
        + data
    )


def write_record(path, analog, status=None, *, header="", encoding="utf-8", **options):
    """Writes a .cff, or a .cfg with its .dat and any .hdr, and returns `path`. Options are `record_parts`'s."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    config, data = record_parts(analog, status, **options)
    if path.suffix.lower() == ".cff":
        path.write_bytes(combined(config, data, header, options.get("form", "BINARY")))
        return path
    path.write_bytes(config.encode(encoding))
    path.with_suffix(".dat").write_bytes(data)
    if header:
        path.with_suffix(".hdr").write_bytes(header.encode(encoding))
    return path
