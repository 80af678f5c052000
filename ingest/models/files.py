"""Which files are a planning model, and of which format. Their content decides, whatever they are called."""

import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import IO

from ...records import InputError
from ..text import decode_text
from ..wording import listed
from .cgmes import read_cgmes
from .dgs import read_dgs
from .model import Model
from .pandapower import read_pandapower
from .psse import read_psse

MOST_BYTES = {"cgmes": 1_000_000_000, "text": 200_000_000}
"""Unpacked, and of all of a model's files. XML is that much wordier."""
_HEAD_BYTES = 8192
_NUMBER = r"[ \t,]+[\d.]+"
_OPENINGS = {
    "cgmes": r"(?s)\s*<.*(rdf:RDF|<!DOCTYPE)",
    "dgs": r"(?s)(\s*\*[^\n]*\n)*\s*\$\$\w+;",
    "pandapower": r'(?s)\s*\{.*(pandapower|"bus")',
    "seq": r"(\s*@![^\n]*\n)*\s*[01]([ \t,]+(29|3\d))?[ \t,]*(/[^\n]*)?\n",
    "raw": rf"(\s*@![^\n]*\n)*\s*[01]{_NUMBER}({_NUMBER})*[ \t,]*(/[^\n]*)?\n",
}


@dataclass(frozen=True)
class ModelFile:
    name: str
    format: str
    size: int
    open: Callable[[], IO[bytes]]

    def text(self) -> tuple[str, str]:
        with self.open() as file:
            return self.name, decode_text(file.read())


def model_files(path: Path) -> list[ModelFile]:
    """None if the file is something else, such as a spreadsheet. A folder or a ZIP archive may hold several."""
    try:
        paths = sorted(one for one in path.iterdir() if one.is_file()) if path.is_dir() else [path]
        return [found for one in paths for found in _recognised(str(one), one.stat().st_size, partial(one.open, "rb"))]
    except OSError:
        return []  # the reader of spreadsheets says what is wrong with the path


def _recognised(name: str, size: int, opener: Callable[[], IO[bytes]], depth: int = 0) -> Iterator[ModelFile]:
    with opener() as file:
        head = file.read(_HEAD_BYTES)
    if not head.startswith(b"PK\x03\x04"):
        text = re.sub(r"\r\n?", "\n", decode_text(head))
        kind = next((kind for kind, opening in _OPENINGS.items() if re.match(opening, text)), None)
        yield from [ModelFile(name, kind, size, opener)] if kind else []
        return
    if depth > 1 or size > MOST_BYTES["text"]:
        raise InputError(f"{name}: this archive is too large or too deeply nested; unpack it")
    try:
        with opener() as file:
            archive = zipfile.ZipFile(BytesIO(file.read()))
        members = [] if "[Content_Types].xml" in archive.namelist() else archive.infolist()
        for member in (one for one in members if not one.is_dir()):
            yield from _recognised(
                f"{name}!{member.filename}", member.file_size, partial(archive.open, member), depth + 1
            )
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError) as error:
        if name.lower().endswith(".zip"):
            raise InputError(f"{name}: the archive cannot be unpacked ({error}); pack it again") from None


def read_model(files: Sequence[ModelFile]) -> Model:
    formats, names = sorted(file.format for file in files), listed([file.name for file in files])
    is_cgmes = set(formats) == {"cgmes"}
    if (size := sum(file.size for file in files)) > (most := MOST_BYTES["cgmes" if is_cgmes else "text"]):
        raise InputError(f"{names}: {size // 10**6} MB is more than the limit of {most // 10**6}; export a part")
    try:
        if is_cgmes:
            return read_cgmes(_opened(files))
        texts = {file.format: file.text() for file in files}
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError) as error:
        raise InputError(f"{names}: cannot be read ({error}); copy it again") from None
    if formats in (["raw"], ["raw", "seq"]):
        return read_psse(texts["raw"], texts.get("seq"))
    if formats == ["dgs"]:
        return read_dgs(texts["dgs"][1])
    if formats == ["pandapower"]:
        return read_pandapower(*texts["pandapower"])
    remedy = "give its RAW file too" if formats == ["seq"] else "import one model at a time"
    raise InputError(f"{names}: these are not the files of one model; {remedy}")


def _opened(files: Sequence[ModelFile]) -> Iterator[tuple[str, IO[bytes]]]:
    for one in files:
        with one.open() as file:
            yield one.name, file
