"""Range tables with angles, rows without a range, and UEs that move."""

import numpy as np
import pytest

import uesense_lib as ues
from uesense_lib.files.tables import movement
from uesense_lib.files.tables.reading import read_table
from uesense_lib.records.ranges import as_whole

NAN = np.nan
TIMES_S = np.arange(30) / 5
WALK = np.array([10, 20]) + TIMES_S[:, None] * [1.2, 0.5]
STILL = np.tile([-30.0, 5], (30, 1))


def with_column(title, cells):
    rows = ["bs,0,0,own,10", "a,5,0,excess,4", "b,0,7,excess,3"]
    lines = zip(["anchor,x_m,y_m,path,range_m", *rows], [title, *cells], strict=True)
    return "".join(f"{line},{cell}\n" for line, cell in lines)


def timed(a, b=STILL, bs=0 * STILL, axes="x_m,y_m", lag_s=0.0):
    lines = [f"time_s,anchor,{axes},path,range_m"]
    for name, places, times_s in (
        ("bs", bs, TIMES_S),
        ("a", a, TIMES_S),
        ("b", b, TIMES_S + lag_s),
    ):
        for time_s, place in zip(times_s, places, strict=True):
            lines += [f"{time_s},{name},{','.join(map(str, place))},own,{m}" for m in (20, 30)]
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("title", "cells", "warning"),
    [
        ("azimuth_deg", [90, "", -45], ""),
        ("Azimuth (°)", ["90°", "NaN", "-45 deg"], ""),
        ("azimuth_rad", [np.pi / 2, "", -np.pi / 4], ""),
        ("azimuth_deg", [f"{np.pi / 2} rad", "", -45], "converted from rad"),
        ("azimuth", [90, "", -45], "in degrees"),
    ],
)
def test_azimuths_are_read_in_their_unit(title, cells, warning):
    ranges = read_table(with_column(f"{title},azimuth_accuracy_rad", [f"{c},0.1" for c in cells]))
    np.testing.assert_allclose(ranges.azimuth_deg, [90, NAN, -45])
    np.testing.assert_allclose(ranges.azimuth_accuracy_deg, np.degrees(0.1))
    assert [warning in each for each in ranges.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("title", "advice"),
    [
        ("bearing", "azimuth_deg"),
        ("AoA (deg)", "azimuth_deg"),
        ("azimuth_mrad", "azimuth_deg"),
        ("doppler_hz", "rate_mps"),
        ("tx", "the one BS"),
        ("txId", "the one BS"),
    ],
)
def test_a_meaningful_column_that_is_not_read_gets_a_warning(title, advice):
    (warning,) = read_table(with_column(title, [10, 20, 30])).warnings
    assert warning.startswith(f"{title}: this column was ignored") and advice in warning


@pytest.mark.parametrize(
    ("title", "cell"), [("tx_power_dbm", 20), ("aoa", ""), ("doppler_hz,rate_mps", "9,1")]
)
def test_one_that_adds_nothing_gets_none(title, cell):
    assert read_table(with_column(title, [cell] * 3)).warnings == ()


def test_a_rate_or_an_angle_needs_no_range_and_the_bs_needs_no_detection():
    header = "anchor,x_m,y_m,path,range_m,rate_mps,azimuth_deg\n"
    ranges = read_table(header + "bs,0,0,,,,\na,5,0,excess,,1.5,\nb,0,7,,,,40\nb,0,7,own,3,,\n")
    assert (ranges.anchor.tolist(), ranges.warnings) == ([0, 1, 1], ())
    np.testing.assert_array_equal(ranges.range_m, [NAN, NAN, 3])
    np.testing.assert_array_equal(ranges.rate_mps, [1.5, NAN, NAN])
    with pytest.raises(ues.InputError, match="row 3, path"):
        read_table(header + "bs,0,0,,,,\na,5,0,,,1.5,\nb,0,7,own,3,,\n")


def test_a_walker_gets_a_route_beside_a_phone_that_jitters():
    jitter = STILL + np.random.default_rng(0).normal(0, 2, STILL.shape)
    ranges, alone = read_table(timed(WALK, jitter)), read_table(timed(STILL + 9, jitter))
    np.testing.assert_array_equal(ranges.ue_times_s, TIMES_S)
    np.testing.assert_array_equal(ranges.ue_positions[0], WALK)
    assert alone.ue_times_s is None
    np.testing.assert_array_equal(alone.ue_positions[1], np.sort(jitter, axis=0)[14])
    assert (ranges.ue_positions[1] == alone.ue_positions[1]).all()
    assert ranges.warnings == alone.warnings and "median" in alone.warnings[0]


@pytest.mark.parametrize("count", [3, 7, 30, 300])
def test_jitter_is_seldom_taken_for_a_trend_and_a_walk_always(count):
    rng, times_s = np.random.default_rng(count), np.arange(float(count))
    walk = times_s[:, None] * [1.0, 0.3]
    jitters = rng.normal(size=(200, count, 2))
    assert sum(movement.is_moving(movement.Reports(times_s, 3 * e)) for e in jitters) <= 4
    assert all(movement.is_moving(movement.Reports(times_s, walk + e / 50)) for e in jitters)


def test_a_slow_drift_stands_but_a_climb_and_a_circle_move():
    times_s = np.arange(60.0)
    line, turn = times_s[:, None], np.exp(1j * times_s / 3)
    assert not movement.is_moving(movement.Reports(times_s, line * [0.05, 0.02]))
    assert movement.is_moving(movement.Reports(times_s, line * [0, 0, 1.0]))
    assert movement.is_moving(movement.Reports(times_s, 3 * np.c_[turn.real, turn.imag]))


@pytest.mark.parametrize("between", ["repeated", "empty"])
def test_a_fix_is_one_report_at_its_first_time(between):
    places = WALK[::5].repeat(5, axis=0).astype(object)
    if between == "empty":
        places[np.arange(30) % 5 > 0] = ""
    ranges = as_whole(read_table(timed(places)))
    assert (ranges.ue_times_s.tolist(), ranges.warnings) == ([0, 1, 2, 3, 4, 5], ())
    np.testing.assert_array_equal(ranges.ue_positions, [WALK[::5], STILL[::5]])


def test_a_ue_that_stops_is_known_to_stay():
    ranges = as_whole(read_table(timed(WALK[np.minimum(np.arange(30), 12)] * 5)))
    assert ranges.ue_times_s[-2:].tolist() == [2.4, 5.8]
    np.testing.assert_array_equal(ranges.ue_positions[0, -2:], [WALK[12] * 5] * 2)


def test_each_ue_may_report_at_its_own_times_within_a_bound_on_memory(monkeypatch):
    text = timed(WALK, -WALK, lag_s=0.07)
    whole = read_table(text)
    assert np.isnan(whole.ue_positions[..., 0]).tolist() == [[False, True] * 30, [True, False] * 30]
    monkeypatch.setattr(movement, "MOST_REPORTS", 20)
    thinned = read_table(text)
    assert thinned.ue_positions.shape == (2, 10, 2) and "interpolated" in thinned.warnings[0]
    truth = WALK[0] + thinned.ue_times_s[:-1, None] * [1.2, 0.5]
    np.testing.assert_allclose(thinned.ue_positions[0, :-1], truth)


def test_a_route_in_degrees_comes_out_in_metres():
    def degrees(places):
        return np.c_[[47.3, 8.5] + places[:, ::-1] / [111_176.7, 75_629.5], np.full(30, 400)]

    ranges = read_table(timed(*map(degrees, (WALK, STILL, 0 * STILL)), axes="lat,lon,altitude_m"))
    np.testing.assert_allclose(ranges.ue_positions[..., :2], [WALK, STILL], atol=0.01)
    np.testing.assert_allclose(ranges.ue_positions[..., 2], 400, atol=0.01)


BAD = [
    (timed(STILL + 9, bs=WALK), "x_m, y_m: the BS must stand still"),
    (timed(WALK) + "0.2,a,3,3,own,9\n", "x_m: anchor 'a' is at two positions"),
    (timed(WALK) + "7,a,3,,own,9\n", "row 182, y_m"),
    (with_column("azimuth_deg", [10, "NE", 30]), "row 3, azimuth_deg: expected a number"),
    (with_column("azimuth_deg", [10, -999, 30]), "row 3, azimuth_deg: expected degrees"),
    (with_column("azimut_deg", [10, 20, 30]), "did you mean azimuth_deg"),
]


@pytest.mark.parametrize(("text", "message"), BAD, ids=[message for _, message in BAD])
def test_a_bad_table_names_the_column(text, message):
    with pytest.raises(ues.InputError, match=message):
        read_table(text)
