"""A search stops at its limit of effort, and says so."""

import numpy as np
import pytest
from dense_tables import table

from uesense_lib import Assumptions, localize, track
from uesense_lib.estimation import CUT_SHORT
from uesense_lib.estimation.restarts import searched
from uesense_lib.estimation.snapshot import posed
from uesense_lib.runtime.effort import ALLOWED, SPENT, ran_out
from uesense_lib.simulate import Setup, Trial, Walk, WalkSetup


@pytest.mark.parametrize("shape", [(5, 256, 256), (256, 20, 4)], ids=str)
def test_the_joint_search_stops_at_its_limit_and_says_so(shape):
    ranges, hasty = table(*shape), Assumptions(effort=0.02)
    problem, start = posed(ranges, hasty)
    searched(problem, start, has_walls=False)
    meter = problem.meter
    one_pass = 0.3 * (len(start.prior_mean) + 40) ** 3  # of the fit, which cannot stop halfway
    assert ran_out(meter) and meter[SPENT] < 1.5 * meter[ALLOWED] + one_pass
    first, again = localize(ranges, assumptions=hasty), localize(ranges, assumptions=hasty)
    assert CUT_SHORT in first.warnings
    assert np.array_equal(first.targets, again.targets) and first.warnings == again.warnings


def test_ranges_that_are_all_alike_cost_little():
    fix = localize(table(5, 100, 100, alike=True), assumptions=Assumptions(effort=0.02))
    assert CUT_SHORT not in fix.warnings and len(fix.targets) <= 1


def test_a_search_that_is_cut_anywhere_gives_a_finite_fix_and_an_uncut_one_no_warning():
    ranges = Trial(Setup(), 1, 0).ranges
    whole = localize(ranges)
    assert len(whole.targets) == 4 and CUT_SHORT not in whole.warnings
    cut = []
    for effort in np.geomspace(1e-6, 0.1, 25):
        fix = localize(ranges, assumptions=Assumptions(effort=effort))
        assert np.isfinite(fix.targets).all() and np.isfinite(fix.covariances).all()
        cut.append(CUT_SHORT in fix.warnings)
        assert cut[-1] or np.array_equal(fix.targets, whole.targets)
    assert cut[0] and not cut[-1]


def test_a_track_whose_search_is_cut_short_says_so():
    detections = Walk(WalkSetup(walk_duration_s=1)).detections
    assert CUT_SHORT in track(detections, assumptions=Assumptions(effort=1e-5)).warnings
    assert CUT_SHORT not in track(detections).warnings
