"""The harness runs what a reader would: the same parameters, edits and suggestions."""

import nbformat
import notebook_harness
import pytest
from notebook_harness import run_notebook, things_to_try

from uesense_lib import InputError

SUGGESTIONS = """## Things to try

- Set `side = 3`, then `side = 4`.
- Replace `side**2` by `side**3`.
- Add a cell:

  ```python
  for twice in range(2):
      print(-area)
  ```

That is all.
"""


@pytest.fixture
def square(tmp_path, monkeypatch, write_notebook):
    monkeypatch.setattr(notebook_harness, "NOTEBOOKS", tmp_path)
    return write_notebook(
        tmp_path / "square.ipynb",
        "side = 2  # [1, 9]\noutput_dir = None",
        "from uesense_lib import study\nrun = study.start('square', globals())",
        "area = side**2",
        "print(area)",
    )


def suggest(path, text):
    notebook = nbformat.read(path, 4)
    notebook.cells.append(nbformat.v4.new_markdown_cell(text))
    nbformat.write(notebook, path)


def test_every_kind_of_suggestion_is_followed(square):
    suggest(square, SUGGESTIONS)
    runs = [run_notebook(case.values[0], **case.values[1]) for case in things_to_try("square")]
    assert [run["printed"].split() for run in runs] == [["9"], ["16"], ["8"], ["4", "-4", "-4"]]


def test_what_cannot_be_followed_fails(square):
    suggest(square, "## Things to try\n\n- Think about it.")
    with pytest.raises(AssertionError, match="Think about it"):
        things_to_try("square")
    with pytest.raises(AssertionError, match="exactly once"):
        run_notebook("square", edits={"volume": "area"})
    with pytest.raises(InputError, match=r"should be in \[1, 9\]"):
        run_notebook("square", side=10)
    with pytest.raises(InputError, match="the nearest is 'side'"):
        run_notebook("square", sides=3)


def test_a_run_can_end_early(square):
    run = run_notebook("square", until="print(")
    assert (run["area"], run["printed"]) == (4, "")
