"""Which faultloc is running, and which code each stage of a run rests on."""

import hashlib
import platform
import re
from functools import cache
from importlib.metadata import version
from pathlib import Path

PACKAGES = ("records", "ingest", "pipeline", "reports")
STAGES = {
    "reading": ("ingest/comtrade/reader", "pipeline/analysis/binding"),
    "analysing": ("pipeline/analysis/observation", "pipeline/analysis/recorders"),
    "grouping": ("pipeline/events/summary", "pipeline/events/grouping"),
    "locating": ("pipeline/locate/dispatch", "pipeline/run/islands"),
    "tables": ("reports/tables",),
}
"""The modules that each stage calls. It rests on them, and on all that they import."""
_IMPORT = re.compile(r"(?m)^ *from (\.+)([\w.]*) import (\([^)]*|.*)")
_COMMENT = re.compile(r"(?m)^ *(#.*)?\n")


@cache
def build() -> str:
    """The version and a digest of the code, which tells two commits of one version apart."""
    return f"{version('faultloc')}+{_digest(*_modules().values())}"


@cache
def stage(name: str) -> str:
    """A digest of the stage's code, less its comment lines."""
    modules, found = _modules(), list(STAGES[name])
    for module in found:
        found += sorted(_imported(module) - set(found))
    return _digest(*(_COMMENT.sub("", modules[module]) for module in sorted(found)))


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "pyarrow")}
    return {"faultloc": build(), "python": platform.python_version(), **libraries}


@cache
def _modules() -> dict[str, str]:
    root = Path(__file__).parents[1]
    files = {path.relative_to(root).as_posix(): path for name in PACKAGES for path in (root / name).rglob("*.py")}
    return {name.removesuffix(".py"): files[name].read_text(encoding="utf-8") for name in sorted(files)}


@cache
def _imported(module: str) -> frozenset[str]:
    found = set()
    for dots, dotted, names in _IMPORT.findall(_modules()[module]):
        parts = [*module.split("/")[: -len(dots)], *filter(None, dotted.split("."))]
        home = "/".join(parts)
        for name in re.findall(r"(\w+)(?: as \w+)?", names.partition("#")[0]):
            choices = f"{home}/{name}", home, f"{home}/__init__"
            found |= {next((one for one in choices if one in _modules()), "")}
    return frozenset(found - {""})


def _digest(*texts: str) -> str:
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:8]
