"""docs/sweeps.md lists every parameter and column as the code and the notebooks have them.

A failure shows the lines that the page should have.
"""

from pathlib import Path

import pytest

from uesense_lib import study
from uesense_lib.runner.checks import KNOWN
from uesense_lib.runner.parameters import COMPUTED, notebook_parameters
from uesense_lib.simulate import Setup

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/sweeps.md").read_text(encoding="utf-8")
UNITS = {"m": "m", "m2": "m²", "hz": "Hz", "w": "W", "db": "dB", "dbsm": "dB m²", "taps": "taps"}
UNITS |= {"s": "s", "mps": "m/s", "deg": "°"}


def row_start(name, default):
    return f"| `{name}` | {UNITS.get(name.rpartition('_')[2], '')} | `{default!r}` |"


def test_the_shared_parameters_are_listed():
    rows = [row_start(name, field.default) for name, field in Setup.model_fields.items()]
    assert [row for row in rows if row not in PAGE] == []
    assert [name for name in KNOWN if f"| `{name}` |" not in PAGE] == []


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_each_notebooks_parameters_are_listed(path):
    section = PAGE.partition(f"#### {path.stem}\n")[2].partition("\n#")[0]
    usual = dict.fromkeys(KNOWN) | Setup().model_dump()
    for name, parameter in notebook_parameters(path).items():
        if parameter.default is COMPUTED:  # a field of Assumptions
            continue
        as_usual = name in usual and parameter.default == usual[name]
        assert (f"`{name}`" if as_usual else row_start(name, parameter.default)) in section


def test_the_columns_are_listed():
    table = study.monte_carlo(Setup(), {"truth": lambda scene: scene.targets}, 1, 1)
    own = [name for name in table if not name.endswith(("_of", "_rate", "_low", "_high"))]
    assert [name for name in own if f"`{name}`" not in PAGE] == []
