"""Files in: COMTRADE records, network files, spreadsheets and outage logs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .comtrade import read_record
    from .network import load_network

__all__ = ["load_network", "read_record"]

_HOMES = {"load_network": ".network", "read_record": ".comtrade"}


def __getattr__(name: str) -> Any:
    """Import on first use, so that reading a record does not pay for the network file's libraries."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
