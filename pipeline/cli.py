"""The `faultloc` command."""

import gc
import sys
from typing import Annotated

import typer

from ..records import InputError
from .commands.backtest import backtest
from .commands.calibrate import calibrate
from .commands.check import check
from .commands.demo import demo
from .commands.export import export
from .commands.import_ import import_
from .commands.init import init
from .commands.inspect import inspect
from .commands.locate import locate
from .commands.report import report
from .commands.run import run, watch
from .commands.simulate import simulate

app = typer.Typer(
    help="Locate power-line faults from COMTRADE records.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
COMMANDS = demo, run, watch, report, export, locate, inspect, init, import_, check, simulate, backtest, calibrate
for command in COMMANDS:
    app.command(command.__name__.rstrip("_"))(command)


@app.callback(invoke_without_command=True)
def _options(show_version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False) -> None:
    if show_version:
        from importlib.metadata import version

        print(f"faultloc {version('faultloc')}")
        raise typer.Exit


def main() -> None:
    gc.set_threshold(200_000)  # an inbox's listing is that many objects, none of them garbage
    try:
        app()
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
