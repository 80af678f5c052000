"""A run over an inbox: its store, its workers and its stages."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .inbox import run_inbox
    from .results import open_results

__all__ = ["open_results", "run_inbox"]

_HOMES = {"open_results": ".results", "run_inbox": ".inbox"}


def __getattr__(name: str) -> Any:
    """Import on first use, so that a worker loads none of the coordinator."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
