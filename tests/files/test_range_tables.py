import csv
import gzip
import io

import numpy as np
import openpyxl
import pytest

import uesense_lib as ues
from uesense_lib.files.tables.cells import MAX_BYTES

HEADER = "anchor,x_m,y_m,path,range_m\n"
CLEAN = (
    HEADER
    + """Zoë,30.1,-12.4,bistatic,63.901
bs,0,0,own,41.23
007,-1500.5,8,excess,1204.5
Zoë,30.1,-12.4,own,20
"""
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "ranges.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ues.load(path)

    return load


def rewritten(change, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(map(change, csv.reader(CLEAN.splitlines())))
    return text.getvalue()


def workbook(*tables):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes on the run"])
    for table in tables:
        sheet = book.create_sheet()
        for name, *cells in csv.reader(table.splitlines()):
            sheet.append([name, *(float(c) if c[-1:].isdigit() else c for c in cells)])
    book.save(file)
    return file.getvalue()


def timed(title, *cells):
    """With one more column. The rows are Zoë's, the BS's, 007's and Zoë's again."""
    lines = zip(CLEAN.splitlines(), (title, *cells), strict=True)
    return "".join(f"{line},{cell}\n" for line, cell in lines)


SAVED = {
    "workbook": workbook(CLEAN),
    "gzipped": gzip.compress(CLEAN.encode()),
    "one instant": timed("time_s", "5", "5.0", "", "5"),
    "one date": timed("Date", *["21/12/2026"] * 4),
    "milliseconds apart": timed("timestamp", "7.001", "7.004", "7.012", "7.001"),
    "named milliseconds": timed("t_ms", 1, 4, 12, 1),
    "Unix milliseconds": timed("time", *(1_800_000_000_000 + ms for ms in (1, 4, 12, 1))),
    "over midnight": timed(
        "UTC", *(f"2026-01-0{t}Z" for t in ["1T23:59:59.99", *["2T00:00"] * 2, "1T23:59:59.99"])
    ),
    "times of day": timed("time", *(f"1/2/2026 9:30:01.{ms:03}" for ms in (1, 4, 12, 1))),
    "times of flight": timed("time_of_flight_us", 20, 13, 400, 6),
    "the same in other units too": timed("range_km", 1, 2, 3, 4),
    "degrees beside metres": timed("lat,lon,altitude", *["47,8,400"] * 4),
    "clean": CLEAN,
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a BOM": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows": EUROPEAN.replace("\n", "\r\n").encode("cp1252"),
    "two encodings": CLEAN[:60].encode() + CLEAN[60:].encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas with tabs": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": rewritten(lambda row: [cell.replace(".", ",") for cell in row]),
    "semicolons with points": "sep=;\n" + CLEAN.replace(",", ";"),
    "aligned with spaces": "# " + CLEAN.replace(",", "   "),
    "thousands commas": CLEAN.replace("1204.5", '"1,204.5"'),
    "thousands points": EUROPEAN.replace("1204,5", "1.204,5"),
    "thousands spaces": EUROPEAN.replace("1204,5", "1\u202f204,5"),
    "letter case": CLEAN.replace("bs", "BS")
    .replace("own", "Own")
    .replace("\nZoë,30.1,-12.4,O", "\nZOË,30.1,-12.4,O"),
    "header in words": CLEAN.replace(HEADER, "Anchor,X (m),Y [m],PATH,Range m\n"),
    "spaces": CLEAN.replace(",", " , "),
    "quotes and spaces": rewritten(list, quoting=csv.QUOTE_ALL).replace(",", " , "),
    "blank rows": CLEAN.replace("\n", "\n\n,,,,\n  \n"),
    "title": 'Run 3; "anchor, path and range_m\n\n' + CLEAN,
    "title that names the columns": "Columns: anchor, x_m, y_m, path, range_m\n" + CLEAN,
    "units row": CLEAN.replace(HEADER, HEADER + ",m,m,,m\n"),
    "comments": CLEAN.replace("bs,", "# bs,0,0,own,99\nbs,"),
    "repeated header": CLEAN.replace("bs,", HEADER + "bs,"),
    "reordered and extra columns": rewritten(lambda row: ["", *row[::-1], "note, long", ""]),
    "empty optional columns": CLEAN.replace(HEADER, HEADER[:-1] + ",z_m,accuracy_m\n"),
    "minus sign, unit and exponent": CLEAN.replace("-", "−").replace("41.23", "4.123E+01 m"),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_reads_the_same_however_it_was_saved(load, content):
    ranges = load(content)
    assert ranges.ue_names == ("Zoë", "007")
    assert ranges.bs_position.tolist() == [0, 0]
    assert ranges.ue_positions.tolist() == [[30.1, -12.4], [-1500.5, 8]]
    assert ranges.anchor.tolist() == [0, -1, 1, 0]
    assert ranges.path.tolist() == ["bistatic", "own", "excess", "own"]
    assert ranges.range_m.tolist() == [63.901, 41.23, 1204.5, 20]
    assert ranges.accuracy_m is None
    assert ranges.warnings == ()


@pytest.mark.parametrize(("delimiter", "mark"), [",.", ";,", ";.", "\t."])
def test_three_decimals_are_not_thousands(load, delimiter, mark):
    table = HEADER + "bs,0,0,own,41.234\na,1,0,own,5.000\nb,0,1,own,123.456\n"
    ranges = load(table.replace(",", delimiter).replace(".", mark))
    assert ranges.range_m.tolist() == [41.234, 5, 123.456]


def test_optional_columns_and_a_ue_that_heard_nothing(load):
    ranges = load(
        HEADER[:-1] + ",z_m,accuracy_m,ue_accuracy_m,target_height_m\n"
        "bs,500123.125,5412345.25,own,40,10,0.05,,1.2\n"
        "#1,500100,5412300,excess,-0.01,1.5,,2,\n"
        "#2,500150,5412310,,,1.6,,3,\n"
    )
    assert ranges.bs_position.tolist() == [500123.125, 5412345.25, 10]
    assert ranges.ue_positions[:, 2].tolist() == [1.5, 1.6]
    np.testing.assert_array_equal(ranges.accuracy_m, [0.05, np.nan])
    assert ranges.ue_accuracy_m.tolist() == [2, 3]
    assert ranges.target_height_m == 1.2
    assert ranges.anchor.tolist() == [-1, 0]


@pytest.mark.parametrize("missing", ["", "NaN", "#N/A"])
def test_a_range_that_was_not_measured_is_skipped_and_named(load, missing):
    ranges = load(CLEAN.replace("1204.5", missing))
    assert ranges.range_m.tolist() == [63.901, 41.23, 20]
    assert ranges.ue_names == ("Zoë", "007")
    assert "row 4 ('007')" in ranges.warnings[0]


def test_a_mistyped_name_is_noticed(load):
    (warning,) = load(CLEAN + "Zoe,30.1,-12.4,own,25\n").warnings
    assert "'Zoë' and 'Zoe'" in warning


@pytest.mark.parametrize("name", ["ranges.mat", "ranges.npz", "ranges.xlsx", "RANGES.TXT"])
def test_a_table_under_another_suffix(tmp_path, name):
    (tmp_path / name).write_text(CLEAN, "utf-16")
    assert ues.load(tmp_path / name).range_m[1] == 41.23


def test_damage_to_a_workbook_never_escapes_as_another_error(load):
    whole, refused = workbook(CLEAN), 0
    for place in range(0, len(whole), 97):
        try:
            ranges = load(whole[:place] + bytes([whole[place] ^ 0xFF]) + whole[place + 1 :])
            assert ranges.range_m[1] == 41.23
        except ues.InputError:
            refused += 1
    assert refused > 0


UNITS = {  # the table, then the metres in an x and in a range, and the warning
    "titles": ("anchor,x_ft,Y (feet),path,range_km\n{}", 0.3048, 1e3, ""),
    "in words": ("anchor,East [m],North [m],path,Distance in cm\n{}", 1, 0.01, ""),
    "a row": ("anchor,x,y,path,range\n-,[mm],[mm],-,[in]\n{}", 1e-3, 0.0254, ""),
    "a row against the title": (HEADER + ",m,m,,km\n{}", 1, 1e3, "range_m: was converted from km"),
    "cells": ("anchor,x_m,y_m,path,range\n{}", 1, 0.3048, "", " ft"),
    "a column": ("anchor,x_m,y_m,path,range,unit\n{}", 1, 0.01, "", ",cm"),
    "a column for the range": ("anchor,x,y,path,range,range_unit\n{}", 1, 0.01, "x, y:", ",cm"),
    "none": ("anchor,x,y,path,range\n{}", 1, 1, "x, y, range: taken to be in metres"),
}


@pytest.mark.parametrize("case", UNITS.values(), ids=UNITS)
def test_a_stated_unit_is_converted(load, case):
    table, x_m, range_m, warning, *ending = case
    ranges = load(table.format(CLEAN.removeprefix(HEADER).replace("\n", "".join(ending) + "\n")))
    np.testing.assert_allclose(ranges.ue_positions / x_m, [[30.1, -12.4], [-1500.5, 8]])
    np.testing.assert_allclose(ranges.range_m / range_m, [63.901, 41.23, 1204.5, 20])
    assert [text[: len(warning)] for text in ranges.warnings] == [warning] * bool(warning)


GEODETIC = """anchor,Latitude,Longitude,path,range_m
bs,47.3,8.5,own,20
north,47.3009,8.5,own,30
west,47.3,8.499,own,40
"""
EAST_NORTH_M = np.array([[0, 100.059], [-75.629, 0]])  # from the radii of WGS 84 at 47.3°


def with_altitudes(target_m):
    table = GEODETIC.replace(",path", ",Alt (ft),target_height_m,path")
    return table.replace(",own", f",1000,{target_m},own").replace("1000", "1030", 1)


@pytest.mark.parametrize(
    ("table", "sign"),
    [
        (GEODETIC, 1),
        (GEODETIC.replace("Latitude,Longitude", "lat_deg,lng (°)"), 1),
        (GEODETIC.replace("47.3,", "４７．３º,"), 1),
        (GEODETIC.replace(",", ";").replace(".", ","), 1),
        (GEODETIC.replace("47.3,", "47°18'N,").replace("47.3009", "N 47° 18′ 3.24″"), 1),
        (GEODETIC.replace(",47", ",-47").replace(",own", "° W,own"), -1),
    ],
)
def test_degrees_become_metres_east_and_north_of_the_bs(load, table, sign):
    ranges = load(table)
    assert ranges.bs_position.tolist() == [0, 0]
    np.testing.assert_allclose(ranges.ue_positions, sign * EAST_NORTH_M, atol=2e-3)
    np.testing.assert_allclose(ranges.origin_deg, [sign * 47.3, sign * 8.5])
    assert ranges.warnings == ()


def test_a_scene_may_straddle_the_date_line(load):
    ranges = load(GEODETIC.replace("8.499", "179.9995").replace("8.5", "-179.9995"))
    np.testing.assert_allclose(ranges.ue_positions, EAST_NORTH_M, atol=2e-3)


def test_altitudes_give_heights_above_the_targets(load):
    np.testing.assert_allclose(load(with_altitudes(303.8)).heights_m, [10.144, 1, 1], atol=2e-3)


def with_column(name):
    return CLEAN.replace(HEADER, f"{HEADER[:-1]},{name}\n").replace("41.23", "41.23,1")


BAD = [
    (CLEAN.replace("-1500.5", "NaN"), "row 4, x_m: expected a number.*NaN"),
    ("title\n\n" + CLEAN.replace("41.23", "1e999"), "row 5, range_m.*finite"),
    (CLEAN.replace("41.23", "-41.23"), "row 3, range_m.*at least 0"),
    (CLEAN.replace("-1500.5", ""), "row 4, x_m: is empty"),
    (CLEAN.replace("41.23", "41 ns"), "row 3, range_m.*41 ns"),
    (CLEAN.replace(HEADER, HEADER + ",m,m,,ns\n"), "range_m: its unit is given as 'ns'"),
    (timed("range_unit", *["ns"] * 4), "row 2, range_m: its unit is given as 'ns'"),
    (timed("Frame #", 1, 1, 2, 1), "Frame #: .*instants"),
    (timed("date", "1 May", "1 May", "2 May", "1 May"), "date: .*instants"),
    (GEODETIC.replace("47.3009", "147.3"), "row 3, Latitude.*swapped"),
    (GEODETIC.replace("47.3009,8.5", "0,0"), "row 3: 'north' is 5,1.. km from the BS"),
    (GEODETIC.replace("47.3009", "47.3 E"), "row 3, Latitude: expected degrees"),
    (GEODETIC + "north,47.3009001,8.5,own,5\n", "row 5, latitude.*two positions"),
    (with_altitudes(1.5), "target_height_m: 1.5 m is far below"),
    (workbook(CLEAN, CLEAN), "sheets .* both"),
    (workbook(CLEAN.replace("41.23", "far")), "row 3, range_m.*far"),
    (CLEAN.replace("41.23", "41,23"), "row 3: has 6 cells.*comma"),
    (CLEAN.replace("1204.5", '"1,204"'), "row 4, range_m: '1,204' is ambiguous"),
    (EUROPEAN.replace("1204,5", "1.204"), "row 4, range_m: '1.204' is ambiguous"),
    (CLEAN.replace("bs,", "mast,"), "no row is for bs"),
    (CLEAN.replace("0,own,41", "0,bistatic,41"), "row 3, path: expected own for 'bs'"),
    (CLEAN.replace("excess", "direct"), "row 4, path.*direct"),
    (CLEAN.replace("007", ""), "row 4, anchor: is empty"),
    (CLEAN + "zoë,30.1,12.4,own,5\n", "row 6, y_m.*two positions.*row 2"),
    (CLEAN.replace("007,-1500.5,8", "Zoë,30.1,-12.4"), "too few UEs: got 1"),
    (CLEAN[:-12], "row 5.*truncated"),
    (CLEAN.replace("\n", ",note\n")[:-7], "row 5.*truncated"),
    (CLEAN.encode("utf-16")[:-3], "truncated"),
    (CLEAN.replace("007", '"007'), "row 4.*quote"),
    (CLEAN.replace("range_m", "range_ns"), "range_m: missing.*range_ns"),
    (CLEAN.removeprefix(HEADER), "no header"),
    (with_column("X_M"), "x_m: two columns"),
    (with_column("z_m"), "row 2, z_m: has no value for 'Zoë'"),
    (with_column("height_m"), "did you mean z_m"),
    (with_column("acuracy_m"), "did you mean accuracy_m"),
    ("range_m,anchor,x_m,y_m,path\n#DIV/0!,bs,0,0,own\n", "row 2, range_m.*#DIV/0!"),
    (CLEAN + "".join(f"ue{ue},{ue},1,own,5\n" for ue in range(255)), "257 UEs.*limit"),
    (CLEAN + "bs,0,0,own,5\n" * 100_000, "limit of 100,000 rows"),
]


@pytest.mark.parametrize(("content", "message"), BAD, ids=[message for _, message in BAD])
def test_a_bad_table_names_the_row_and_the_cause(load, content, message):
    with pytest.raises(ues.InputError, match=message):
        load(content)


def test_a_huge_table_is_refused(load):
    with pytest.raises(ues.InputError, match="32 MB"):
        load(CLEAN + " " * MAX_BYTES)
