"""The network file: reading, checking, writing and editing it."""

from .dump import dump_network
from .load import load_network, parse_network

__all__ = ["dump_network", "load_network", "parse_network"]
