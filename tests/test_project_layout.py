"""Imports run one way, and the files that describe the project agree with each other."""

import ast
import importlib.util
import json
import re
import subprocess
import sys
import tomllib
from collections import Counter
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import uesense_lib

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
SOURCES = sorted((ROOT / "uesense_lib").rglob("*.py"))
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))

EDGES = {"plots", "cli"}
# Each part may import those that it lists, and whatever they may.
USES = {
    "runtime": [],
    "records": ["runtime"],
    "files": ["records"],
    "ranging": ["records"],
    "locating": ["records"],
    "model": ["records"],
    "estimation": ["model"],
    "diagnosis": ["ranging", "estimation"],
    "tracker": ["diagnosis"],
    "pipeline": ["diagnosis", "locating"],
    "simulate": ["ranging"],
    "runner": ["files", "simulate", "__version__"],
    "study": ["pipeline", "tracker", "runner"],
    "plots": ["study"],
    "cli": ["plots"],
    "__init__": ["aliases", "files", "pipeline", "tracker"],
    "__main__": ["cli"],
}
SAVING = ("records", "uesense_lib.files.captures.storing.save_record")  # the one way back


def below(part):
    return {part}.union(*map(below, USES.get(part, [])))


def imports():
    """(the part of the library, a module that it imports when it runs), also inside functions."""
    for path in SOURCES:
        package = ".".join(path.parent.relative_to(ROOT).parts)
        part = path.relative_to(ROOT).with_suffix("").parts[1]
        tree = ast.parse(path.read_bytes())
        tree.body = [n for n in tree.body if not ast.unparse(n).startswith("if TYPE_CHECKING")]
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                yield from ((part, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from ((part, f"{base}.{alias.name}") for alias in node.names)


def test_imports_run_one_way():
    found = set(imports()) - {SAVING}
    own = {(part, name.split(".")[1]) for part, name in found if name.startswith("uesense_lib.")}
    assert ("study", "simulate") in own
    assert not {(part, used) for part, used in own if used not in below(part)}
    assert {part for part, name in found if name.startswith(("matplotlib", "seaborn"))} <= EDGES


def test_no_estimator_can_see_the_truth():
    assert not (below("pipeline") | below("tracker")) & {"simulate", "study"}


def test_importing_the_library_loads_nothing_heavy():
    code = "import sys, uesense_lib.cli.localize, uesense_lib.cli.run; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "uesense_lib" in loaded
    heavy = {"matplotlib", "numba", "cvxpy", "dask", "distributed", "pandas", "pydantic"}
    assert not loaded & heavy


def test_numba_is_used_only_through_its_documented_interfaces():
    used = {name for _, name in imports() if name.partition(".")[0] == "numba"}
    assert used <= {"numba", "numba.core.event", "numba.extending.typeof_impl"}
    assert not [
        path for path in SOURCES if re.search(r"\b_nrt\b|numba\._", path.read_text("utf-8"))
    ]


def test_no_class_name_means_two_things():
    names = Counter(
        name
        for path in SOURCES
        for name in re.findall(r"^class ([A-Z]\w*)", path.read_text("utf-8"), re.M)
    )
    assert "Capture" in names
    assert not [name for name, count in names.items() if count > 1]


def test_every_imported_package_is_a_declared_dependency():
    lines = PROJECT["dependencies"] + EXTRAS["cluster"]
    declared = {Requirement(line).name.partition(".")[0] for line in lines}
    packages = {name.partition(".")[0].lower() for _, name in imports()} - sys.stdlib_module_names
    assert packages - {"uesense_lib"} <= declared


def test_the_conda_environment_lists_the_same_dependencies():
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    python = f"python{PROJECT['requires-python']}"
    assert listed == [
        python,
        *PROJECT["dependencies"],
        *EXTRAS["cluster"],
        "pip",
        {"pip": ["-e ."]},
    ]


def test_every_dependency_is_pinned_within_its_range():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    for line in PROJECT["dependencies"] + EXTRAS["cluster"] + EXTRAS["dev"]:
        requirement = Requirement(line)
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier


def test_the_citation_is_of_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert (citation["version"], citation["license"]) == (uesense_lib.__version__, "MIT")


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_executed_and_takes_parameters(path):
    """nbval passes a cell that was never executed, so it cannot see to this."""
    notebook = json.loads(path.read_bytes())
    cells = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    assert notebook["metadata"]["kernelspec"]["name"] == "python3"
    assert path.stat().st_size < 1_100_000
    (parameters,) = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", [])]
    assert "output_dir = None" in "".join(parameters["source"])
    source = "".join(line for cell in cells for line in cell["source"])
    assert re.search(rf'study\.start\("{path.stem}", globals\(\)\)', source)
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert not [o for o in outputs if o["output_type"] == "error" or o.get("name") == "stderr"]


def test_the_quick_run_has_every_numbered_notebook():
    listed = yaml.safe_load((ROOT / "params/quick.yaml").read_text())["notebooks"]
    assert sorted(listed) == [path.stem for path in NOTEBOOKS if path.stem[0].isdigit()]
