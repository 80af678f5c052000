"""Plain lines for the terminal, from commands that quote users' files."""

import sys
from collections.abc import Iterable

import typer


def say(*lines: str) -> None:
    """A control character in a name could move the cursor or hide a line, so it is shown as its code.

    So is a letter that the terminal's code page lacks.
    """
    encoding = sys.stdout.encoding or "utf-8"
    for line in lines:
        text = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in line)
        typer.echo(text.encode(encoding, "backslashreplace").decode(encoding))


def say_findings(mistakes: Iterable[str], doubts: Iterable[str], label: str = "mistake") -> None:
    say(*(f"{label}: {text}" for text in mistakes), *(f"warning: {text}" for text in doubts))
