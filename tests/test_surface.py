"""The `__all__` lists, docs/reference.md, and what the notebooks and docs use agree."""

import ast
import json
import re
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted([*ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/*.ipynb")])]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("uesense_lib/**/*.py")
}
USUAL_NAMES = {"ues": "uesense_lib", "study": "uesense_lib.study", "plots": "uesense_lib.plots"}


def reference():
    """{module: its names}, from the rows `| `module` | `name`, `name` | what they are |`."""
    listed, module = {}, None
    for row in re.findall(
        r"^\|(.*?)\|(.*?)\|", (ROOT / "docs/reference.md").read_text("utf-8"), re.M
    ):
        place, names = (re.findall(r"`([\w.]+)`", cell) for cell in row)
        if names:
            module = f"uesense_lib.{place[0]}".removesuffix(".uesense_lib") if place else module
            listed.setdefault(module, set()).update(names)
    return listed


def names_used(page):
    """(module, name) for what its code imports or reads from a module, and for dotted paths."""
    text = page.read_text("utf-8")
    if page.suffix == ".md":
        blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    else:
        cells = json.loads(text)["cells"]
        blocks = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
        text = "".join("".join(cell["source"]) for cell in cells)
    nodes = list(ast.walk(ast.parse("\n".join(blocks))))
    bound, paths = dict(USUAL_NAMES), re.findall(r"uesense_lib(?:\.\w+)+", text)
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            imported = {
                each.asname or each.name: f"{node.module}.{each.name}" for each in node.names
            }
            bound |= imported
            paths += imported.values()
    for node in nodes:
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) in bound:
            paths.append(f"{bound[ast.unparse(node.value)]}.{node.attr}")
    split = (path.rpartition(".") for path in paths if path not in MODULES)
    return {(module, name) for module, _, name in split if module in MODULES}


def test_the_reference_lists_just_what_is_in_an_all():
    listed = reference()
    declaring = {name for name, path in MODULES.items() if "\n__all__" in path.read_text("utf-8")}
    for name in sorted(declaring):
        own = {each for each in import_module(name).__all__ if f"{name}.{each}" not in MODULES}
        assert listed.get(name) == own, name
    for name in listed.keys() - declaring:  # such a module is public whole, if its package says so
        package, _, short = name.rpartition(".")
        assert short in import_module(package).__all__
    for name, names in listed.items():
        assert names <= set(dir(import_module(name))), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page_uses_only_listed_names(page):
    used = names_used(page)
    assert used or page.suffix == ".md"
    assert used <= {(module, name) for module, names in reference().items() for name in names}
