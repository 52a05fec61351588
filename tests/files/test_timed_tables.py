"""Range tables with times and rates."""

import io
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

import uesense_lib as ues
from uesense_lib.records import checks
from uesense_lib.records.ranges import as_snapshot

ROWS = ["bs,0,0,own,10", "a,5,0,excess,4", "bs,0,0,own,10.5", "late,0,7,own,3", "a,5,0,excess,5"]
TIMES_S = np.array([0, 0.125, 0.5, 1.25, 2])
START = datetime(2026, 1, 31, 23, 59, 59)  # so midnight falls among the rows
UNIX_S = 1_769_903_999


def table(title, cells, rows=ROWS):
    lines = zip(["anchor,x_m,y_m,path,range_m", *rows], [title, *cells], strict=True)
    return "".join(f"{line},{cell}\n" for line, cell in lines)


def dated(form):
    return [(START + timedelta(seconds=time_s)).strftime(form) for time_s in TIMES_S]


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["anchor", "x_m", "y_m", "path", "range_m", "Time"])
    for row, time_s in zip(ROWS, TIMES_S, strict=True):
        book.active.append([*row.split(","), START + timedelta(seconds=time_s)])
    book.save(file)
    return file.getvalue()


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return ues.load(tmp_path / "a.csv")

    return load


CLOCKS = {  # the table, its first time, and its warning
    "seconds": (table("time_s", TIMES_S), 0, ""),
    "no unit": (table("time", TIMES_S), 0, "taken to be in seconds"),
    "milliseconds": (table("Time (ms)", TIMES_S * 1000), 0, ""),
    "minutes": (table("elapsed_min", TIMES_S / 60), 0, ""),
    "a unit in each cell": (table("t", [f"{t * 1000:g} ms" for t in TIMES_S]), 0, ""),
    "a row of units": (table("t", TIMES_S * 1e6).replace("t\n", "t\n,m,m,,m,µs\n", 1), 0, ""),
    "commas": (table("time_s", TIMES_S).replace(",", ";").replace(".", ","), 0, ""),
    "thousands": (table("time_ms", [f'"{t * 1000:,.1f}"' for t in TIMES_S]), 0, ""),
    "Unix": (table("timestamp", UNIX_S + TIMES_S), UNIX_S, ""),
    "Unix ns": (table("stamp", [f"{(UNIX_S + t) * 1e9:.0f}" for t in TIMES_S]), UNIX_S, ""),
    "Unix ms as seconds": (table("time_s", (UNIX_S + TIMES_S) * 1e3), UNIX_S, "another unit"),
    "ISO": (table("time_s", dated("%Y-%m-%dT%H:%M:%S.%fZ")), UNIX_S, ""),
    "a time zone": (table("time", dated("%Y-%m-%d %H:%M:%S.%f+01:00")), UNIX_S - 3600, ""),
    "compact": (table("time", dated("%Y%m%d%H%M%S.%f")), UNIX_S, ""),
    "two columns": (table("date,time", dated("%Y-%m-%d,%H:%M:%S.%f")), UNIX_S, ""),
    "two local columns": (table("date,time", dated("%d.%m.%Y,%H:%M:%S.%f")), 86399, ""),
    "a local date": (table("time", dated("%m/%d/%Y %I:%M:%S.%f %p")), 86399, ""),
    "time of day": (table("time", dated("%H:%M:%S.%f")), 86399, ""),
    "minutes and seconds": (table("time", dated("%M:%S.%f")), 3599, ""),
    "a frame too": (table("frame,time_s", [f"{i},{t}" for i, t in enumerate(TIMES_S)]), 0, ""),
    "a frame's time": (table("frame_time_s", TIMES_S), 0, ""),
    "a coarser clock too": (table("utc,t_s", [f"9:30:0{t:.0f},{t}" for t in TIMES_S]), 0, ""),
    "workbook": (workbook(), UNIX_S, ""),
}


@pytest.mark.parametrize(("content", "first_s", "warning"), CLOCKS.values(), ids=CLOCKS)
def test_times_read_the_same_however_they_are_written(load, content, first_s, warning):
    ranges = load(content)
    np.testing.assert_allclose(ranges.time_s - first_s, TIMES_S, atol=1e-6)
    assert ranges.anchor.tolist() == [-1, 0, -1, 1, 0]
    assert [warning in text for text in ranges.warnings] == [True] * bool(warning)


def test_rows_keep_their_times_in_any_order_and_around_gaps(load):
    rows = [*ROWS[::-1], "silent,3,3,,"]
    ranges = load(table("time", [*dated("%H:%M:%S.%f")[::-1], "00:00:00"], rows))
    assert ranges.ue_names == ("a", "late", "silent")
    assert ranges.range_m.tolist() == [5, 3, 10.5, 4, 10]
    np.testing.assert_allclose(ranges.time_s - 86399, TIMES_S[::-1])


def test_a_blank_time_is_that_of_the_row_above(load):
    ranges = load(table("time_s", [0, "", 0.5, "", ""]))
    assert ranges.time_s.tolist() == [0, 0, 0.5, 0.5, 0.5]
    assert "row above: 3" in ranges.warnings[0]


@pytest.mark.parametrize(
    ("title", "mps"), [("rate_mps", 1), ("Rate (m/s)", 1), ("range_rate", 1), ("rate_kmh", 1 / 3.6)]
)
def test_rates_are_read_where_they_are_given(load, title, mps):
    cells = ["0,-1.5,0.1", "0,,", "1,2,0.2", "1,NaN,", "1,0,"]
    ranges = load(table(f"time_s,{title},rate_accuracy_mps", cells))
    np.testing.assert_allclose(ranges.rate_mps / mps, [-1.5, np.nan, 2, np.nan, 0])
    np.testing.assert_allclose(ranges.rate_accuracy_mps, [0.1, np.nan, 0.2, np.nan, np.nan])


@pytest.mark.parametrize("title", ["rate", "rate_mbps", "rate_hz"])
def test_another_kind_of_rate_is_not_taken_for_a_speed(load, title):
    assert load(table(title, [54] * 5)).rate_mps is None


def test_a_phone_whose_gps_wanders_is_at_its_median(load):
    rows = [*ROWS, "a,5.5,0,excess,6", "a,9,0,excess,7", "a,9,0,excess,8"]
    ranges = load(table("time_s", [*TIMES_S, 3, 4, 4], rows))
    assert ranges.ue_positions.tolist() == [[5, 0], [0, 7]]
    assert "'a' (x_m by 4)" in ranges.warnings[0]


def test_a_table_with_times_may_be_longer_than_a_snapshot(load, monkeypatch):
    monkeypatch.setattr(checks, "MAX_RANGES", 4)
    assert load(table("time_s", range(5))).time_s[-1] == 4
    with pytest.raises(ues.InputError, match="limit of 4 rows"):
        load(table("note", range(5)))


BAD = [
    (table("time_s", [0, 1, "soon", 3, 4]), "row 4, time_s.*'soon' is not a time"),
    (table("time_s", [0, 1, "1e999", 3, 4]), "row 4, time_s.*not a time"),
    (table("time", [0, 1, "2026-01-01 10:00", 3, 4]), "time: .*differ in their date or their form"),
    (table("time", [f"{day}/2/2026 10:00:00" for day in range(1, 6)]), "row 3.*write all as"),
    (table("frame", range(5)), "frame: .*add a column time_s"),
    (table("time_s,rate_mps", ["0,fast"] * 5), "row 2, rate_mps: expected a number"),
    (table("time_s", [0] * 6, [*ROWS, "a,6,0,own,1"]), "row 7, x_m.*two positions"),
]


@pytest.mark.parametrize(("content", "message"), BAD, ids=[message for _, message in BAD])
def test_a_bad_table_names_the_row_and_the_cause(load, content, message):
    with pytest.raises(ues.InputError, match=message):
        load(content)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([0, 0, 0.002, 0, 0], "2 different instants.*with track"),
        ([0, 1, 0, 2, 1], "3 different instants.*with track.*time_ms"),
    ],
)
def test_localize_refuses_several_instants(load, times, message):
    with pytest.raises(ues.InputError, match=message):
        ues.localize(load(table("time", times)))


def test_anchors_that_report_once_in_turn_are_a_snapshot_with_a_warning(load):
    snapshot = as_snapshot(load(table("time", [0, 0.1, 0, 0.3, 0.1])))
    assert snapshot.time_s is None
    assert ["over 0.30 s" in warning for warning in snapshot.warnings] == [True]
    assert as_snapshot(load(table("time", [0, 0.01, 0, 0.03, 0.01]))).warnings == ()
