"""Every example in the README and the docs runs, and every link leads somewhere.

A page's fenced `python`, `sh` and `yaml` blocks run in order, in a folder made by `uesense init`
that also holds scene.npz, scene.mat, ranges.csv and walk.npz. `ues` and `capture` are defined.
A block is exempt if the line before it is `<!-- not run: the reason -->`.
"""

import json
import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import papermill.cli
import pytest
import yaml

import uesense_lib as ues
from uesense_lib import samples, study
from uesense_lib.cli import main
from uesense_lib.simulate import Setup, Trial, Walk, WalkSetup

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LINK = re.compile(r"\]\(([^)\s]+)\)|<img src=\"([^\"]+)\"")
FEW_TRIALS = 2


def examples(page):
    text = re.sub(r"<!-- not run: .+ -->\n+```", "```exempt", page.read_text("utf-8"))
    blocks = re.findall(r"^ *```(\w*)\n(.*?)^ *```$", text, re.MULTILINE | re.DOTALL)
    return [(language, code) for language, code in blocks if language in RUNNERS]


def run_python(code, namespace):
    namespace["In"].append(code)  # as in a notebook, where `study.start` looks for its parameters
    exec(code, namespace)
    plt.close("all")


def run_yaml(code, _namespace):
    named = re.match(r"# (\S+\.yaml)\n", code)
    path = Path(named[1] if named else "example.yaml")
    path.write_text(code, "utf-8")
    assert main(["run", str(path), "--dry-run"]) == 0


def run_shell(code, _namespace):
    for line in code.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        for word in words:
            if word.endswith(".yaml"):
                shrink(Path(word))
        match words:
            case [] | ["pip", "install", *_]:  # test_packaging.py builds and installs the wheel
                pass
            case ["uesense", *arguments]:
                assert main(arguments) == 0
            case ["papermill", *arguments]:
                few = ["-p", "trials", str(FEW_TRIALS), "--no-progress-bar"]
                papermill.cli.papermill([*arguments, *few], standalone_mode=False)
            case ["make", target, *_]:  # too long to run here, and one of them is this suite
                assert re.search(rf"^{target}:", (ROOT / "Makefile").read_text(), re.MULTILINE)
            case [python, script, *_] if python.endswith("python"):
                assert (ROOT / script).is_file()
            case _:
                pytest.fail(f"no test can run this line: {line}")


RUNNERS = {"python": run_python, "sh": run_shell, "yaml": run_yaml}


def shrink(path):
    """Check a parameter file whole, then cut it down to a few trials of its first point."""
    assert main(["run", str(path), "--dry-run"]) == 0
    values = yaml.safe_load(path.read_text("utf-8")) | {"trials": FEW_TRIALS}
    if "sweep" in values:
        values["sweep"] = {name: axis[:1] for name, axis in values["sweep"].items()}
    path.write_text(yaml.safe_dump(values))


@pytest.fixture(scope="module")
def study_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    assert main(["init", str(folder)]) == 0
    capture = Trial(Setup(channel="physical"), 1, 0).capture
    capture.save(folder / "scene.npz")
    capture.save(folder / "scene.mat")
    shutil.copy(samples.RANGE_TABLE, folder / "ranges.csv")
    Walk(WalkSetup(targets=1, walk_duration_s=2), 1, 0).recording.save(folder / "walk.npz")
    return folder


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.stem)
def test_a_pages_examples_run(page, study_folder, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(study_folder, tmp_path / "study"))
    namespace = {"__name__": "__main__", "In": [""], "ues": ues, "capture": ues.load("scene.npz")}
    for language, code in examples(page):
        try:
            RUNNERS[language](code, namespace)
        except Exception as error:
            error.add_note(f"In this example of {page.name}:\n{code}")
            raise


def prose(page):
    text = page.read_text("utf-8")
    if page.suffix == ".ipynb":
        cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "markdown"]
        text = "\n".join("".join(cell["source"]) for cell in cells)
    return re.sub(r"```.*?```|\$\$.*?\$\$", "", text, flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(folder):
    pages = [*folder.glob("*.md"), *folder.glob("docs/*.md"), *folder.glob("notebooks/*.ipynb")]
    links = [(page, "".join(found)) for page in pages for found in LINK.findall(prose(page))]
    assert len(links) > 20
    for page, link in links:
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if ":" not in link and not (target.exists() and (not anchor or anchor in anchors(target))):
            yield f"{page.name}: {link}"


def test_every_link_works_in_the_checkout():
    assert list(broken_links(ROOT)) == []


def test_every_link_works_in_a_folder_made_by_init(study_folder):
    assert list(broken_links(study_folder)) == []


@pytest.mark.parametrize("name", ["gap", "rivals", "ablation", "rates", "by_snr"])
def test_the_results_page_gives_the_stored_counts(name):
    page = (ROOT / "docs/results.md").read_text("utf-8")
    table = study.read_table(ROOT / f"docs/tables/joint_{name}.csv")
    shown = table[(table["scheme"] != "Bound") & (table["refused"] < table["trials"])]
    counts = [f"| {row.missed:,} / {row.missed_of:,} = " for row in shown.itertuples()]
    assert counts and [count for count in counts if count not in page] == []
