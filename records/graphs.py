"""The one walk through a grid, or through anything else that has neighbours."""

from collections.abc import Callable, Iterable
from typing import TypeVar

Node = TypeVar("Node")


def reached(start: Node, neighbours: Callable[[Node], Iterable[Node]]) -> list[Node]:
    """Everything that can be reached from `start`, nearest first."""
    found, known = [start], {start}
    for node in found:
        found += (new := [other for other in dict.fromkeys(neighbours(node)) if other not in known])
        known.update(new)
    return found
