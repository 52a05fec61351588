import csv
import io

import numpy as np
import pytest

import uesense_lib as ues
from uesense_lib.files.cells import MAX_BYTES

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


SAVED = {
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


def test_a_mistyped_name_is_noticed(load):
    (warning,) = load(CLEAN + "Zoe,30.1,-12.4,own,25\n").warnings
    assert "'Zoë' and 'Zoe'" in warning


def with_column(name):
    return CLEAN.replace(HEADER, f"{HEADER[:-1]},{name}\n").replace("41.23", "41.23,1")


BAD = [
    (CLEAN.replace("41.23", "NaN"), "row 3, range_m: expected a number.*NaN"),
    ("title\n\n" + CLEAN.replace("41.23", "1e999"), "row 5, range_m.*finite"),
    (CLEAN.replace("41.23", "-41.23"), "row 3, range_m.*at least 0"),
    (CLEAN.replace("41.23", ""), "row 3, range_m: is empty"),
    (CLEAN.replace("41.23", "41 ft"), "row 3, range_m.*41 ft"),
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
    (CLEAN.replace("range_m", "range_ft"), "range_m: missing.*range_ft"),
    (CLEAN.removeprefix(HEADER), "no header"),
    (with_column("X_M"), "x_m: two columns"),
    (with_column("z_m"), "row 2, z_m: has no value for 'Zoë'"),
    (with_column("z"), "did you mean z_m"),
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
