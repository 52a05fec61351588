"""Settings and fixtures that the tests share."""

import textwrap
from functools import partialmethod

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")  # not through the environment, which nbval's kernels would inherit
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def write_notebook():
    """Writes a notebook of code cells, of which the first is tagged `parameters`."""
    import nbformat

    def write(path, *sources):
        cells = [nbformat.v4.new_code_cell(textwrap.dedent(source).strip()) for source in sources]
        cells[0].metadata.tags = ["parameters"]
        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)
        return path

    return write


@pytest.fixture
def computed(monkeypatch):
    """The indices of the Monte Carlo trials that are computed and stored."""
    from uesense_lib.runner.store import ChunkStore

    indices, save = [], ChunkStore.save

    def recording(store, trials, chunk):
        save(store, trials, chunk)
        indices.extend(trials)

    # A plain function of ours, put into the library, would count as an edit to it.
    monkeypatch.setattr(ChunkStore, "save", partialmethod(recording))
    return indices
