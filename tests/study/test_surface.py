"""Whatever the notebooks and docs take from `study` and `plots` is in an `__all__`."""

import ast
import importlib
import json
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = ("uesense_lib.study", "uesense_lib.plots")
PAGES = [ROOT / "README.md", *sorted([*ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/*.ipynb")])]


def code_of(page):
    text = page.read_text(encoding="utf-8")
    if page.suffix == ".md":
        return "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
    cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"]
    return "\n".join("".join(cell["source"]) for cell in cells)


def names_taken(code):
    """(module, name) for each name that is imported, or that is read from an imported module."""
    nodes = list(ast.walk(ast.parse(code)))
    bound = {package.partition(".")[2]: package for package in PACKAGES}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith(PACKAGES):
            yield from ((node.module, alias.name) for alias in node.names)
            bound |= {a.asname or a.name: f"{node.module}.{a.name}" for a in node.names}
    for node in nodes:
        path = bound.get(ast.unparse(node.value), "") if isinstance(node, ast.Attribute) else ""
        if (ROOT / path.replace(".", "/")).with_suffix(".py").is_file() or path in PACKAGES:
            yield path, node.attr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page_uses_only_public_names(page):
    for path, name in names_taken(code_of(page)):
        module = importlib.import_module(path)
        package, _, short = path.rpartition(".")
        assert path in PACKAGES or short in importlib.import_module(package).__all__
        assert name in getattr(module, "__all__", dir(module))  # without one, it is public whole
