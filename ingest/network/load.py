"""Network files in."""

from os import PathLike
from pathlib import Path

from ...records.network import Network
from ..typed import read_typed_text
from ..wording import refuse_if_any
from .syntax import parse_toml


def load_network(path: str | PathLike[str]) -> Network:
    """Reads a network file. Raises `InputError` with every mistake in it; doubts go to the network's `warnings`."""
    return parse_network(read_typed_text(Path(path), "network file"), str(path))


def parse_network(text: str, name: str = "network.toml") -> Network:
    """As `load_network`, from the file's text. Messages call it `name`."""
    from .build import build_network

    network, findings = build_network(parse_toml(text, name), name)
    refuse_if_any(findings.mistakes)
    return network
