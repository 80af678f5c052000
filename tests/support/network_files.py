"""Small network files and spreadsheets for tests."""

import pytest
from openpyxl import Workbook

from faultloc.records import InputError

LINE = """frequency_hz = 50

[[line]]
id = "Ash-Beech"
from = "Ash"
to = "Beech"
kv = 400
length_km = 100
r1_ohm_per_km = 0.03
x1_ohm_per_km = 0.3
r0_ohm_per_km = 0.25
x0_ohm_per_km = 0.9
"""
RECORDER = """
[[recorder]]
bus = "Ash"
station = "ASH"
[[recorder.bay]]
line = "Ash-Beech"
"""
TOWERS = """tower = [
    { id = "T001", route_km = 0, latitude = 50.0, longitude = 10.0 },
    { id = "T002", route_km = 49, latitude = 50.4, longitude = 10.2 },
    { id = "T003", route_km = 98, latitude = 50.8, longitude = 10.4 },
]
"""


def refusal(read, *arguments, **options):
    """The message with which `read` refuses its input."""
    with pytest.raises(InputError) as caught:
        read(*arguments, **options)
    return str(caught.value)


def saved(folder, content, name="sheet.csv", encoding="utf-8"):
    """Text as a file, or a dict of sheets' rows as a workbook."""
    if isinstance(content, str):
        (folder / name).write_bytes(content.encode(encoding))
        return folder / name
    book = Workbook()
    book.remove(book.active)
    for title, rows in content.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"
