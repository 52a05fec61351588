"""Dense inputs stop at a limit of effort, say so, and can be interrupted on the way."""

import signal

import numpy as np
import pytest
from dense_tables import table

from uesense_lib import InputError, Ranges, localize
from uesense_lib.locating.paper import Tuning, algorithm, problem
from uesense_lib.locating.paper.search import select_exhaustively
from uesense_lib.ranging.lasso import estimate_channel
from uesense_lib.runtime.effort import ALLOWED, SPENT, new_meter, ran_out
from uesense_lib.runtime.interrupts import uninterrupted


@pytest.mark.parametrize(
    "shape", [(256, 1, 32), (256, 1, 1), (4, 30, 30, True), (2, 3000, 32), (2, 256, 32)], ids=str
)
def test_the_papers_search_is_refused_at_its_limit(shape, monkeypatch):
    meter = new_meter(1e8)
    monkeypatch.setattr(algorithm, "new_meter", lambda _: meter)
    with pytest.raises(InputError, match=r"too large.*limit of effort.*joint"):
        localize(table(*shape), "paper")
    assert meter[SPENT] < 2 * meter[ALLOWED]


def test_a_table_too_large_for_memory_is_refused_before_it_is_made():
    ranges = table(2, 1, 30_000)
    one_ue = ranges.anchor != 1
    columns = ranges.anchor[one_ue], ranges.path[one_ue], ranges.range_m[one_ue]
    with pytest.raises(InputError, match="cannot tabulate 30,000 BS ranges"):
        localize(Ranges(ranges.bs_position, ranges.ue_positions, *columns), "paper")


def test_links_that_share_a_meter_are_refused_when_the_lasso_has_used_it():
    pilots = (np.arange(256) < 200) + 0j
    received = pilots * np.exp(-2j * np.pi * 7 * np.arange(256) / 256)
    taps = estimate_channel(received, pilots, 1e-4, once := new_meter(np.inf))[0]
    shared = new_meter(1.5 * once[SPENT])
    assert np.array_equal(estimate_channel(received, pilots, 1e-4, shared)[0], taps)
    with pytest.raises(InputError, match=r"LASSO.*256 subcarriers"):
        estimate_channel(received, pilots, 1e-4, shared)


def test_ctrl_c_ends_a_long_compiled_call_in_the_middle():
    posed = problem.pose(table(20, 2, 1), Tuning())

    def search(meter):
        select_exhaustively(posed.anchors, posed.tables[0], 0.15, 0.15, False, meter)

    @uninterrupted
    def interrupted_search(meter):
        signal.raise_signal(signal.SIGINT)
        search(meter)

    search(meter := new_meter(0.0))  # compiling would take the signal
    assert ran_out(meter)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            interrupted_search(meter := new_meter(5e9))
    finally:
        signal.signal(signal.SIGINT, previous)
    assert 0 < meter[SPENT] < 5e8
