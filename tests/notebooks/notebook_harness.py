"""Runs a shipped notebook in this process, with other parameters or with lines edited.

A kernel for each case would cost more than most cases do. nbval runs the unchanged notebooks.
"""

import ast
import io
import json
import re
import warnings
from contextlib import redirect_stdout
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from uesense_lib.runner.namespace import INJECTED
from uesense_lib.runner.parameters import notebook_parameters

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
SETTING = re.compile(r"`(\w+) = ([^`]+)`")
EDIT = re.compile(r"[Rr]eplace `([^`]+)` by `([^`]+)`")
BLOCK = re.compile(r"```python\n(.*?)```", re.DOTALL)


def run_notebook(stem, edits=(), until=None, then="", render=False, **parameters):
    """The notebook's globals after a run, with all that it printed as "printed".

    `edits` maps text that occurs once in the code to its replacement. The run ends before the
    first cell that contains `until`, and `then` is one more cell. With `render`, figures are
    drawn too, which is slow. A warning is an error, since a reader would see it.
    """
    cells = [cell for cell in _cells(stem) if cell["cell_type"] == "code"]
    sources = ["".join(cell["source"]) for cell in cells]
    for old, new in dict(edits).items():
        assert "\0".join(sources).count(old) == 1, f"{old!r} is not in {stem} exactly once"
        sources = [source.replace(old, new) for source in sources]
    if until is not None:
        sources = sources[: [until in source for source in sources].index(True)]
    after = 1 + ["parameters" in cell["metadata"].get("tags", []) for cell in cells].index(True)
    if "workers" in notebook_parameters(NOTEBOOKS / f"{stem}.ipynb"):
        parameters = {"workers": 1} | parameters
    sources.insert(after, INJECTED + "".join(f"{k} = {v!r}\n" for k, v in parameters.items()))

    namespace, printed = {"__name__": "__main__", "In": [""]}, io.StringIO()
    with redirect_stdout(printed), warnings.catch_warnings(), plt.rc_context():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("error", UserWarning)
        for number, source in enumerate([*sources, then]):
            namespace["In"].append(source)
            try:
                exec(compile(source, f"<{stem}, code cell {number}>", "exec"), namespace)
                for figure in plt.get_fignums() if render else ():
                    plt.figure(figure).draw_without_rendering()
            except Exception as error:
                error.add_note(f"With {parameters}, in the cell:\n{source}")
                raise
            finally:
                plt.close("all")
    return namespace | {"printed": printed.getvalue()}


def things_to_try(*stems):
    """pytest cases (stem, arguments of `run_notebook`), read from the bullets of that heading.

    A bullet says what to do in any of these ways, and fails if it uses none:

    - `name = value` sets a parameter. Several values for one name are a case each.
    - replace `old` by `new` edits the code.
    - A fenced block of Python is run as a last cell.
    """
    cases = []
    for stem in stems:
        text = "\n\n".join("".join(c["source"]) for c in _cells(stem) if c["cell_type"] != "code")
        bullets = re.findall(r"^- .*(?:\n+  .*)*", text.split("## Things to try")[1], re.MULTILINE)
        assert bullets, f"{stem} has nothing to try"
        for number, bullet in enumerate(bullets, 1):
            for variant, arguments in enumerate(_instructions(bullet)):
                cases.append(
                    pytest.param(stem, arguments, id=f"{stem}-{number}{'abcdef'[variant]}")
                )
    return cases


def _instructions(bullet):
    bullet = bullet.replace("\n  ", "\n")
    prose = BLOCK.sub("", bullet)
    code = {"edits": dict(EDIT.findall(prose)), "then": "\n".join(BLOCK.findall(bullet))}
    variants = [{name: value for name, value in code.items() if value}]
    named = set()
    for name, value in SETTING.findall(EDIT.sub("", prose)):
        if name in named:
            variants.append(dict(variants[-1]))
        variants[-1][name] = ast.literal_eval(value)
        named.add(name)
    assert variants[0], f"no test can follow this: {bullet}"
    return variants


def _cells(stem):
    return json.loads((NOTEBOOKS / f"{stem}.ipynb").read_bytes())["cells"]
