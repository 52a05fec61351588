"""The wheel, installed read-only outside the checkout. Its dependencies are this environment's."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core.caching import UserProvidedCacheLocator

from uesense_lib import study
from uesense_lib.cli import main
from uesense_lib.runtime.compiling import _cache_folder

ROOT = Path(__file__).parent.parent
CAPTURE = """
import uesense_lib
from uesense_lib.simulate import Setup, Trial
Trial(Setup(channel="physical"), 1, 0).capture.save("scene.npz")
print(uesense_lib.__file__)
"""


def listing(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


def borrow_compiled_kernels(site, cache):
    """numba files a kernel under its source's path. The source is the same, so copy it across."""
    subfolder = UserProvidedCacheLocator.get_suitable_cache_subpath
    for source in ROOT.glob("uesense_lib/**/__init__.py"):
        if "@compiled" in "".join(path.read_text("utf-8") for path in source.parent.glob("*.py")):
            own = Path(_cache_folder(source.parent))
            copy = cache / "uesense" / own.name / subfolder(site / source.relative_to(ROOT))
            if (own / subfolder(source)).is_dir():
                shutil.copytree(own / subfolder(source), copy)


@pytest.fixture
def installed(tmp_path):
    site, quiet = tmp_path / "site-packages", {"check": True, "capture_output": True}
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, **quiet)
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target", site]
    subprocess.run([*install, *tmp_path.glob("*.whl")], **quiet)
    paths = [site, *site.rglob("*")]
    for path in paths:
        path.chmod(path.stat().st_mode & ~0o222)
    yield site
    for path in paths:
        path.chmod(path.stat().st_mode | 0o200)


def test_the_wheel_works_from_a_read_only_install(installed, tmp_path):
    before = listing(installed)  # root may write anywhere, so look at what was written too
    work, uesense = tmp_path / "work", installed / "bin/uesense"
    borrow_compiled_kernels(installed, tmp_path)
    environment = os.environ | {"PYTHONPATH": str(installed), "NUMBA_CACHE_DIR": str(tmp_path)}

    def call(*command, cwd=work):
        return subprocess.check_output(
            [sys.executable, *command], cwd=cwd, env=environment
        ).decode()

    call(uesense, "init", work, cwd=tmp_path)
    for pattern in ("notebooks/*.ipynb", "params/*.yaml", "docs/*.md", "docs/figures/*"):
        assert {p.name for p in work.glob(pattern)} == {p.name for p in ROOT.glob(pattern)}
    assert all(path.stat().st_mode & 0o200 for path in work.rglob("*"))
    samples = [path for path in ROOT.glob("uesense_lib/samples/**/*.*") if path.suffix != ".pyc"]
    assert samples and all((installed / path.relative_to(ROOT)).exists() for path in samples)

    assert call("-c", CAPTURE).startswith(str(installed))
    assert len(json.loads(call(uesense, "localize", "scene.npz", "--json"))["targets"]) == 4

    (tmp_path / "p.yaml").write_text("notebooks: [sweep_point]\ntrials: 3\nworkers: 1")
    call(uesense, "run", "p.yaml", cwd=tmp_path)  # with the notebook that is in the package
    assert study.read_table(tmp_path / "results/p/results.csv")["trials"].tolist() == [3, 3]
    assert listing(installed) == before


def test_init_keeps_the_users_edits(tmp_path, capsys):
    assert main(["init", str(tmp_path)]) == 0
    (tmp_path / "params/quick.yaml").write_text("mine")
    (tmp_path / "params/sweep_gps.yaml").unlink()
    capsys.readouterr()
    assert main(["init", str(tmp_path)]) == 0
    said = capsys.readouterr().out
    assert said.count("Kept your") == 1 and "quick.yaml, which differs" in said
    assert (tmp_path / "params/quick.yaml").read_text() == "mine"
    assert (tmp_path / "params/sweep_gps.yaml").is_file()
    assert main(["init", str(tmp_path / "params/quick.yaml")]) == 2
