"""UEs that move, azimuths, rows without a range, and heights in the results."""

from dataclasses import replace

import numpy as np
import pytest

import uesense_lib as ues
from uesense_lib.diagnosis.geometry import has_glaring_lengths, impossible_lengths
from uesense_lib.diagnosis.judge import support
from uesense_lib.diagnosis.motion import Watch
from uesense_lib.locating.paper import locate_as_paper
from uesense_lib.records.ranges import OPTIONAL_COLUMNS, as_snapshot, as_whole, with_rows

NAN, UNIX_S = np.nan, 1.8e9
BS = np.array([0, 0, 10.0])
UES = np.array([[30, -12, 1], [-25, 39, 2], [-34, -22, 3], [20, 30, 4.0]])
REPORTS_S = np.arange(7.0)
ROUTES = UES[:, None] + REPORTS_S[:, None] * [1, 0, 0.5]


def moving(**changes):
    rows = {"anchor": [-1, 0, 1], "path": ["own"] * 3, "range_m": [5, 6, 7], "time_s": [0, 3, 6]}
    site = {"bs_position": BS, "ue_positions": ROUTES, "ue_times_s": REPORTS_S}
    return ues.Ranges(**site | rows | changes)


def lost(ue, reports):
    routes = ROUTES.copy()
    routes[ue, reports, 1] = NAN
    return routes


def seen(targets, **changes):
    """The fields of an exact table of (K, 3) targets, with the BS's azimuths."""
    targets = np.array(targets, float)
    own_m = np.linalg.norm(targets - BS, axis=1)
    bistatic_m = own_m + np.linalg.norm(targets - UES[:, None], axis=2)
    anchor = np.arange(-1, len(UES)).repeat(len(targets))
    azimuth = np.degrees(np.arctan2(targets[:, 1], targets[:, 0]))
    return {
        "bs_position": BS,
        "ue_positions": UES,
        "anchor": anchor,
        "path": np.where(anchor < 0, "own", "bistatic"),
        "range_m": np.append(own_m, bistatic_m),
        "azimuth_deg": np.append(azimuth, np.full(bistatic_m.size, NAN)),
        "target_height_m": 1.5,
    } | changes


AROUND = [[10, 14, 1.5], [-20, 5, 1.5], [3, -25, 1.5]]


def test_reports_come_out_in_order_and_the_last_valid_one_counts():
    ranges = moving(ue_positions=lost(1, [5, 6])[:, ::-1], ue_times_s=REPORTS_S[::-1])
    assert ranges.ue_times_s.tolist() == REPORTS_S.tolist()
    assert np.isnan(ranges.ue_positions[1, 5:]).all()
    assert not ranges.ue_positions.flags.writeable
    np.testing.assert_array_equal(ranges.last_reports, ROUTES[range(4), [6, 4, 6, 6]])
    assert ranges.heights_m.tolist() == [5, -1, -1, 1, 2]
    assert moving(ue_positions=UES, ue_times_s=None).last_reports.tolist() == UES.tolist()


def test_both_clocks_may_be_unix_times_in_any_unit():
    ranges = moving(ue_times_s=(UNIX_S + REPORTS_S) * 1e3, time_s=UNIX_S + np.array([0, 3, 6]))
    np.testing.assert_allclose(ranges.ue_times_s - UNIX_S, REPORTS_S, atol=1e-5)
    assert ["ue_times_s" in each for each in ranges.warnings] == [True]


@pytest.mark.parametrize("reports", [slice(0), slice(3, 4), slice(2, 4), slice(None)])
def test_a_part_may_bring_few_reports_or_none(reports):
    routes = lost(1, slice(None))[:, reports]
    part = moving(ue_positions=routes, ue_times_s=REPORTS_S[reports], time_s=[3.2, 3.4, 3.4])
    assert np.isnan(part.last_reports[1]).all()
    watch = Watch()
    watch.check(part)
    watch.hear(part)
    assert not part.warnings and not watch.warnings


BAD = [
    ({"ue_times_s": None}, "ue_positions: .*routes need ue_times_s"),
    ({"time_s": None}, "time_s: is needed with ue_times_s"),
    ({"ue_positions": UES}, r"ue_positions: expected shape \(M, 7, 2\).*leave ue_times_s out"),
    ({"ue_positions": ROUTES.swapaxes(0, 1)}, "ue_positions: .*axis comes first"),
    ({"ue_times_s": REPORTS_S[1:]}, r"ue_positions: .*ue_times_s, got \(4, 7, 3\)"),
    ({"ue_positions": ROUTES[..., :2]}, "ue_positions: has 2 coordinates"),
    ({"ue_positions": ROUTES + np.inf}, r"ue_positions\[0, 0, 0\]"),
    ({"ue_times_s": [0, 1, 2, NAN, 4, 5, 6]}, r"ue_times_s\[3\]"),
    ({"ue_times_s": [0, 1, 2, 2, 4, 5, 6]}, "ue_times_s: has 2 s twice"),
    ({"ue_times_s": UNIX_S + REPORTS_S}, "ue_times_s: .*only one of them is a Unix time"),
    ({"ue_times_s": 3600 + REPORTS_S}, "ue_times_s: .*out of step"),
    ({"ue_times_s": 1000 * REPORTS_S}, "ue_times_s: .*milliseconds"),
    ({"ue_times_s": 0, "ue_positions": ROUTES[:, :1]}, "ue_times_s: a route with one point"),
    ({"range_m": [5, NAN, 7], "rate_mps": [1, NAN, 1]}, r"range_m\[1\]"),
    ({"range_m": [5, np.inf, 7], "rate_mps": 1}, r"range_m\[1\]"),
    ({"azimuth_deg": [10, 20]}, "azimuth_deg: expected 3 values"),
    ({"azimuth_deg": [10, -999, 0]}, r"azimuth_deg\[1\]"),
    ({"azimuth_deg": 10, "azimuth_accuracy_deg": -1}, "azimuth_accuracy_deg"),
]


@pytest.mark.parametrize(("changes", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input_names_the_field(changes, message):
    with pytest.raises(ues.InputError, match=message):
        moving(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ue_positions": lost(2, slice(None))}, r"ue_positions\[2\]: every report"),
        ({"ue_positions": lost(2, slice(6))}, r"ue_positions\[2\].*a route with one point"),
        ({"ue_times_s": 18 + REPORTS_S}, "ue_times_s: .*out of step"),  # GPS time against UTC
        ({"ue_times_s": REPORTS_S / 60}, "ue_times_s: .*out of step"),
    ],
)
def test_a_whole_table_needs_more_than_a_part(changes, message):
    part = moving(**changes)
    with pytest.raises(ues.InputError, match=message):
        as_whole(part)


def test_reports_that_cover_half_of_the_data_get_one_warning():
    assert as_whole(moving()).warnings == ()
    (warning,) = as_whole(as_whole(moving(ue_times_s=3 + REPORTS_S))).warnings
    assert "for 3 s" in warning


def test_a_snapshot_has_the_ues_where_they_were_and_keeps_azimuths():
    rows = {"range_m": [NAN, NAN, 7], "rate_mps": 1, "azimuth_deg": [40, NAN, NAN], "time_s": 2.5}
    snapshot = as_snapshot(moving(ue_positions=lost(1, [2, 3]), **rows))
    np.testing.assert_allclose(snapshot.ue_positions, UES + np.array([2.5, 0, 1.25]))
    assert snapshot.ue_times_s is snapshot.time_s is snapshot.rate_mps is None
    assert snapshot.anchor.tolist() == [-1, 1]
    np.testing.assert_array_equal(snapshot.azimuth_deg, [40, NAN])
    assert ["left out" in each for each in snapshot.warnings] == [True]
    assert snapshot.of(-1, "own").size == 0


def test_some_rows_keep_every_column():
    kept = with_rows(moving(**dict.fromkeys(OPTIONAL_COLUMNS, (10, 11, 12))), np.array([2, 0]))
    assert all(getattr(kept, name).tolist() == [12, 10] for name in OPTIONAL_COLUMNS)


@pytest.mark.parametrize("accuracy", [None, 1.0, 0.017])
def test_azimuths_in_radians_are_refused(accuracy):
    fields = seen(AROUND, azimuth_accuracy_deg=accuracy)
    assert ues.Ranges(**fields).warnings == ()
    with pytest.raises(ues.InputError, match=r"azimuth_deg: .*radians"):
        ues.Ranges(**fields | {"azimuth_deg": np.radians(fields["azimuth_deg"])})


@pytest.mark.parametrize(("height_m", "given_m"), [(1.5, 1.5), (40, None)])
@pytest.mark.parametrize("count", [1, 3, 12])
def test_targets_along_the_x_axis_are_not_taken_for_radians(count, height_m, given_m):
    x = np.linspace(20, 70, count)
    targets = np.column_stack([x, x * np.linspace(0.05, -0.04, count), np.full(count, height_m)])
    assert ues.Ranges(**seen(targets, target_height_m=given_m)).warnings == ()


def test_small_azimuths_that_nothing_can_check_get_one_warning():
    rows = np.full(12, -1), ["own"] * 12, np.arange(12) + 20
    ranges = ues.Ranges(BS, UES, *rows, azimuth_deg=np.linspace(-3, 3, 12))
    assert ["radians" in each for each in replace(ranges).warnings] == [True]
    assert ues.Ranges(BS, UES, [-1], ["own"], [20], azimuth_deg=2).warnings == ()


def test_the_papers_method_and_the_diagnosis_pass_over_a_row_without_a_range():
    fields = seen(AROUND)
    fields["range_m"][0] = NAN
    ranges = ues.Ranges(**fields)
    fix = locate_as_paper(ranges)
    np.testing.assert_allclose(sorted(fix.targets.tolist()), [[-20, 5], [3, -25]], atol=0.01)
    assert (fix.heights_m.tolist(), fix.height_accuracy_m.tolist()) == ([1.5, 1.5], [0, 0])
    assert "without a range" in fix.warnings[0]
    assert support(ranges, fix).nats > 0
    assert not has_glaring_lengths(ranges, ranges) and not impossible_lengths(ranges, ranges)


def test_a_program_that_knows_nothing_of_heights_may_make_and_cut_a_fix():
    fix = ues.Fix(np.zeros((3, 2)), np.zeros((3, 2, 2)), np.ones(4, bool), UES[:, :2])
    assert fix.heights_m.tolist() == fix.height_accuracy_m.tolist() == [0, 0, 0]
    level, uneven = (replace(fix, heights_m=each) for each in ([2, 2, 2], [2, 2, 40]))
    assert replace(level, targets=fix.targets[:2]).heights_m.tolist() == [2, 2]
    assert np.isnan(replace(uneven, targets=fix.targets[:2]).heights_m).all()
