"""`faultloc export`: results for spreadsheets and maps."""

from pathlib import Path
from typing import Annotated

import typer

from ...reports.terminal import say


def export(
    out: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that `faultloc run --out` wrote.")],
    to: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Where to write.", show_default="DIR/export")
    ] = None,
    formats: Annotated[
        str, typer.Option("--format", metavar="LIST", help="Which to write; also parquet.")
    ] = "csv,xlsx,geojson,kml",
    decimal_comma: Annotated[bool, typer.Option("--decimal-comma", help="CSV with 1,5 and semicolons.")] = False,
) -> None:
    """Write the results as CSV and XLSX, and the faults and their intervals as GeoJSON and KML."""
    from ..api.exports import export_results

    exported = export_results(out, to, formats, decimal_comma)
    for file in exported.files:
        say(f"Wrote {file}")
    if lines := exported.unmapped_lines:
        named = ", ".join(lines[:8]) + f" and {len(lines) - 8} more" * (len(lines) > 8)
        say(f"warning: the maps cannot show faults on {named}; add towers with coordinates by `faultloc import`")
