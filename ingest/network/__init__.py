"""The network file: reading, checking, writing and editing it."""

from .load import load_network, parse_network

__all__ = ["load_network", "parse_network"]
