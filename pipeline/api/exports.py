"""A result folder's tables in the formats that spreadsheets and maps read."""

import io
import json
import zipfile
import zlib
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path

from ...records import InputError
from ...reports.files import refuse_stranger, replace_file
from ...reports.maps import as_geojson, as_kml, features
from ...reports.miles import with_mile_columns
from ...reports.sheets import as_csv, as_xlsx
from ...reports.tables import SCHEMAS, as_parquet, read_rows, read_table
from ..store.results import open_results

FORMATS = ("csv", "xlsx", "geojson", "kml")
"""Those written unless others are asked for."""
CHOICES = *FORMATS, "parquet"
WRITTEN = ".faultloc-export.json"
"""The checksums of the files that were written to a folder."""


@dataclass(frozen=True)
class Exported:
    files: tuple[Path, ...]
    unmapped_lines: tuple[str, ...]
    """Lines with faults that are on no map, for want of towers with coordinates."""


def export_results(
    out: str | PathLike[str],
    to: str | PathLike[str] | None = None,
    formats: Collection[str] = FORMATS,
    decimal_comma: bool = False,
) -> Exported:
    """Write the results in `out` to the folder `to`, by default `out/export`."""
    out = Path(out)
    folder = out / "export" if to is None else Path(to)
    listed = formats if isinstance(formats, str) else ",".join(formats)
    formats = {name.strip().lower() for name in listed.split(",") if listed}
    if unknown := sorted(formats - set(CHOICES)):
        raise InputError(f'there is no format "{unknown[0]}"; choose from {", ".join(CHOICES)}')
    with open_results(out) as results:
        network = results.network
    tables = {name: read_rows(out, name) for name in SCHEMAS}
    if network.distance_unit == "mi":
        tables = {name: list(map(with_mile_columns, rows)) for name, rows in tables.items()}
    places = list(features(tables["events"], network)) if formats & {"geojson", "kml"} else []
    contents = {}
    if "csv" in formats:
        contents |= {f"{name}.csv": as_csv(name, rows, decimal_comma) for name, rows in tables.items()}
    if "xlsx" in formats:
        contents["results.xlsx"] = as_xlsx(tables)
    if "geojson" in formats:
        contents["faults.geojson"] = as_geojson(places)
    if "kml" in formats:
        contents["faults.kml"] = as_kml(places)
    if "parquet" in formats:
        contents |= {f"{name}.parquet": as_parquet(read_table(out, name), "us") for name in SCHEMAS}
    files = _write(folder, contents)
    return Exported(files, tuple(sorted({place.properties["line"] for place in places if not place.points})))


def _write(folder: Path, contents: dict[str, bytes]) -> tuple[Path, ...]:
    """Replaces nothing if a file there is the user's own, or an export that the user has edited."""
    written: dict[str, list[int]] = {}
    with suppress(OSError, ValueError, TypeError):
        written = dict(json.loads((folder / WRITTEN).read_bytes()))
    sums = {}
    for name, content in contents.items():
        old = refuse_stranger(folder / name, partial(_is_export, name, written.get(name)))
        sums[name] = [zlib.crc32(data) for data in (old, content) if data]
    replace_file(folder / WRITTEN, json.dumps(written | sums).encode())  # first, so that a kill disowns neither
    return tuple(replace_file(folder / name, content) for name, content in contents.items())


def _is_export(name: str, checksums: list[int] | None, content: bytes) -> bool:
    """The first release kept no checksums, so its files are known by what they hold."""
    if checksums is not None:
        return zlib.crc32(content) in checksums
    if name.endswith(".xlsx"):
        with suppress(zipfile.BadZipFile, KeyError), zipfile.ZipFile(io.BytesIO(content)) as book:
            return b'name="estimates"' in book.read("xl/workbook.xml") and b"openpyxl" in book.read("docProps/core.xml")
    if name.endswith(".csv"):
        heading = ",".join(f'"{column}"' for column in SCHEMAS[name.removesuffix(".csv")].names[:5])
        return content.replace(b";", b",").startswith(heading.encode("utf-8-sig"))
    if name.endswith(".geojson"):
        return content == as_geojson([]) or all(word in content for word in (b'{"kind": "', b'"distance_low_km": '))
    return b"<name>Stretches to patrol</name>" in content
