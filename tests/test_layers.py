"""Data flows one way: a module imports only from its own layer and earlier ones, and never in a circle."""

import ast
import re
import tomllib
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path
from typing import get_args

from faultloc.pipeline.locate.dispatch import LOCATORS
from faultloc.records.flags import Code

ROOT = Path(__file__).parents[1]
PIPELINE = """version uncertainty dsp grid analysis events measure protection estimation locate evidence store workers
notify run api starting simulate backtest calibrate commands cli __init__"""
LAYERS = ["records", "ingest", "reports", *(f"pipeline.{name}" for name in PIPELINE.split())]
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for top in ("records", "ingest", "reports", "pipeline")
    for path in (ROOT / top).rglob("*.py")
}
TREES = {module: ast.parse(path.read_text(encoding="utf-8")) for module, path in FILES.items()}


def layer(module):
    return next(name for name in LAYERS if f"{module}.".startswith(f"{name}."))


def imports(module):
    """Those inside functions too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom) and node.level:
            source = [*module.split(".")[: -node.level], *filter(None, [node.module])]
            for alias in node.names:
                tried = (".".join(source + more) for more in ([alias.name], [alias.name, "__init__"], [], ["__init__"]))
                yield next(name for name in tried if name in FILES)


def test_a_module_imports_from_no_later_layer():
    wrong = [
        (module, other)
        for module in FILES
        for other in imports(module)
        if LAYERS.index(layer(other)) > LAYERS.index(layer(module))
        or (layer(module), layer(other)) == ("reports", "ingest")
    ]
    assert not wrong
    assert not [
        module for module, path in FILES.items() if re.search(r"(from|import) faultloc\.", path.read_text("utf-8"))
    ]


def test_no_imports_go_in_a_circle():
    order = list(TopologicalSorter({module: set(imports(module)) for module in FILES}).static_order())
    assert len(order) == len(FILES)


def test_every_folder_is_small_and_is_installed():
    sizes = Counter(module.rpartition(".")[0] for module in FILES if not module.endswith("__init__"))
    assert max(sizes.values()) <= 18
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["packages"]
    assert set(listed) == {f"faultloc.{folder}" for folder in sizes}


def test_only_the_dispatch_knows_a_locator():
    """Neither by importing its module, nor by the name of its method, unless that is a flag's code as well."""
    for locator in LOCATORS:
        home = locator.locate.__module__.removeprefix("faultloc.")
        importers = {module for module in FILES if home in imports(module)}
        constants = ((module, node) for module in FILES for node in ast.walk(TREES[module]))
        namers = {module for module, node in constants if getattr(node, "value", None) == locator.method}
        assert importers == {"pipeline.locate.dispatch"}
        assert namers == {home} or locator.method in get_args(Code)
