"""Plain lines for the terminal, from commands that quote users' files."""

from collections.abc import Iterable

import typer


def say(*lines: str) -> None:
    """A control character in a name could move the cursor or hide a line, so it is shown as its code."""
    for line in lines:
        typer.echo("".join(each if each.isprintable() else ascii(each)[1:-1] for each in line))


def say_findings(mistakes: Iterable[str], doubts: Iterable[str], label: str = "mistake") -> None:
    say(*(f"{label}: {text}" for text in mistakes), *(f"warning: {text}" for text in doubts))
