import gzip
import os
import struct
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import uesense_lib as ues
from uesense_lib.files import loading

FIXTURES = Path(__file__).parent / "fixtures"
RAMP = np.arange(16) * (1 + 2j)
FIELDS = {  # what the version 1 fixtures hold
    "bs_position": [1, 2, 10],
    "ue_positions": [[3, 4, 1.5], [5, 6, 1.25]],
    "subcarrier_spacing_hz": 120e3,
    "bs_response": RAMP,
    "ue_responses": [2 * RAMP, 3 * RAMP],
    "pilots": np.full(16, 1j),
    "bs_background": 4 * RAMP,
    "ue_backgrounds": [5 * RAMP, 6 * RAMP],
    "target_height_m": 1.75,
    "ue_accuracy_m": [0.5, 2],
    "range_accuracy_m": 0.25,
    "uplink_responses": [7 * RAMP, 8 * RAMP],
    "uplink_pilots": [np.arange(16) % 2, 1 - np.arange(16) % 2],
    "uplink_spacing_hz": 60e3,
}
REQUIRED = dict(list(FIELDS.items())[:5])


def cells(items):
    array = np.empty((1, len(items)), object)
    for place, item in enumerate(items):
        array[0, place] = item
    return array


def write_hdf5(path, fields):
    """As h5py users do: in a group, with scalars as attributes."""
    with h5py.File(path, "w") as file:
        group = file.create_group("run/1")
        for name, value in fields.items():
            (group if np.ndim(value) else group.attrs)[name] = value


def write_v73(path, fields):
    """As MATLAB does: by column, with each variable's class, behind a header of its own."""

    def add(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for item in value.items():
                add(node, *item)
        elif (array := np.atleast_2d(value)).dtype == object:
            store = group.file.require_group("#refs#")
            links = [[add(store, str(len(store)), item).ref] for item in array.flat]
            node, kind = group.create_dataset(name, data=links, dtype=h5py.ref_dtype), "cell"
        elif array.dtype.kind == "U":
            node, kind = group.create_dataset(name, data=np.uint16([[*value.encode()]])), "char"
        elif not array.size:
            node, kind = group.create_dataset(name, data=np.uint64(array.shape)), "double"
            node.attrs["MATLAB_empty"] = np.uint8(1)
        else:
            if array.dtype.kind == "c":
                array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
            node, kind = group.create_dataset(name, data=array.T, compression="gzip"), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for item in fields.items():
            add(file, *item)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_v7(path, fields):
    scipy.io.savemat(path, fields, do_compression=True)


WRITERS = {
    "plain.npz": lambda path, fields: np.savez(path, **fields),
    "compressed.npz": lambda path, fields: np.savez_compressed(path, **fields),
    "v4.mat": lambda path, fields: scipy.io.savemat(path, fields, format="4"),
    "columns.mat": lambda path, fields: scipy.io.savemat(path, fields, oned_as="column"),
    "compressed.mat": write_v7,
    "struct.mat": lambda path, fields: scipy.io.savemat(path, {"scene": fields}),
    "nested.mat": lambda path, fields: write_v7(path, {"runs": cells([{"scene": fields}])}),
    "v73.mat": write_v73,
    "v73_struct.mat": lambda path, fields: write_v73(path, {"scene": fields}),
    "plain.h5": write_hdf5,
}


@pytest.fixture(params=WRITERS)
def write(request, tmp_path):
    def write(fields):
        WRITERS[request.param](tmp_path / request.param, fields)
        return tmp_path / request.param

    return write


def assert_holds(capture, fields):
    given = {name for name, value in vars(capture).items() if value is not None}
    assert given == {*fields, "warnings"}
    assert capture.warnings == fields.get("warnings", ())
    for name, value in fields.items():
        assert np.array_equal(getattr(capture, name), value), name


def peak_bytes_to_refuse(path, message):
    tracemalloc.start()
    try:
        with pytest.raises(ues.InputError, match=message):
            ues.load(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["capture_v1.npz", "capture_v1.mat", "octave_workspace.mat"])
def test_version_1_files_stay_readable(name):
    assert_holds(ues.load(FIXTURES / name), FIELDS)


@pytest.mark.parametrize("name", ["scene.npz", "scene.mat", "scène 1.NPZ"])
@pytest.mark.parametrize("fields", [FIELDS, REQUIRED])
def test_save_and_load_agree(tmp_path, name, fields):
    ues.Capture(**fields).save(tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert_holds(ues.load(tmp_path / name), fields)
    stored = (scipy.io.loadmat if name.endswith("mat") else np.load)(tmp_path / name)
    assert stored["format_version"] == 1


@pytest.mark.parametrize("name", ["scene.npz", "scene.mat"])
@pytest.mark.parametrize("newer", [{"bs_delay_s": 4e-8}, {"warnings": ("Zoë\nwas lost", "too")}])
def test_a_field_that_version_1_lacks_makes_version_2(tmp_path, name, newer):
    ues.Capture(**REQUIRED | newer).save(tmp_path / name)
    assert_holds(ues.load(tmp_path / name), REQUIRED | newer)
    stored = (scipy.io.loadmat if name.endswith("mat") else np.load)(tmp_path / name)
    assert stored["format_version"] == 2


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "scene.npz"
    ues.Capture(**REQUIRED).save(path)
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match=r"No space.*scene\.npz"):
        ues.Capture(**FIELDS).save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert_holds(ues.load(path), REQUIRED)


def test_save_refuses_another_format(tmp_path):
    with pytest.raises(ues.InputError, match=r"\.npz or \.mat"):
        ues.Capture(**REQUIRED).save(tmp_path / "scene.csv")


def test_a_file_as_a_user_writes_it(write):
    single = {
        name: np.asarray(value, np.complex64 if np.iscomplexobj(value) else np.float32)
        for name, value in FIELDS.items()
    }
    unrelated = {"carrier_hz": 28e9, "targets": [1.0, 2], "note": "a test", "ue_response": RAMP}
    assert_holds(ues.load(write(single | unrelated)), FIELDS)


def test_names_in_another_style_and_parts_stored_apart(write):
    fields = {name.title().replace("_", ""): value for name, value in REQUIRED.items()}
    del fields["BsResponse"]
    parts = {"bs_response_real": RAMP.real.astype("i2"), "bs_response_imag": RAMP.imag.astype("i2")}
    assert_holds(ues.load(write(fields | parts)), REQUIRED)


def test_what_looks_like_a_cable_delay_is_not_taken_for_one(write):
    assert_holds(ues.load(write(REQUIRED | {"bs_delays": [1e-7, 2e-7], "warnings": 3})), REQUIRED)
    capture = ues.load(write(REQUIRED | {"bs_delay_ns": 40}))
    assert capture.bs_delay_s is None
    assert "bs_delay_ns was not read; did you mean bs_delay_s" in capture.warnings[0]


@pytest.mark.parametrize("save", [write_v7, write_v73])
def test_fields_spread_over_structs_and_cells(tmp_path, save):
    scene = {
        "bs": {"position": [1, 2, 10], "response": {"re": RAMP.real, "im": RAMP.imag}},
        "ue_positions": cells(REQUIRED["ue_positions"]),
        "radio": {"subcarrier_spacing_hz": 120e3, "note": "28 GHz"},
        "ue_responses": cells([2 * RAMP[:, None], 3 * RAMP]),
        "ue_backgrounds": {"ue10": 6 * RAMP, "ue9": 5 * RAMP},
    }
    save(tmp_path / "a.mat", {"scene": scene, "settings": {"pilots": RAMP}})
    expected = REQUIRED | {"ue_backgrounds": FIELDS["ue_backgrounds"]}
    warnings = ("settings.pilots was not read; put it beside the other fields",)
    assert_holds(ues.load(tmp_path / "a.mat"), expected | {"warnings": warnings})


@pytest.mark.parametrize("save", [write_v7, write_v73])
def test_a_square_matrix_keeps_its_rows_and_an_empty_cell_is_a_silent_ue(tmp_path, save):
    positions = np.arange(9.0).reshape(3, 3)
    links = cells([RAMP, np.zeros((0, 0)), 2 * RAMP])
    save(tmp_path / "a.mat", REQUIRED | {"ue_positions": positions, "ue_responses": links})
    capture = ues.load(tmp_path / "a.mat")
    assert np.array_equal(capture.ue_positions, positions)
    assert np.array_equal(capture.ue_responses, np.outer([1, 0, 2], RAMP))
    assert "UE 1" in capture.warnings[0]


def test_a_cell_for_each_ue_and_symbol(tmp_path):
    links = cells([RAMP * gain for gain in (1, 2, 3, 2, 3, 4)]).reshape(2, 3)
    write_v7(tmp_path / "a.mat", REQUIRED | {"ue_responses": links})
    responses = ues.load(tmp_path / "a.mat").ue_responses
    np.testing.assert_allclose(responses, REQUIRED["ue_responses"], rtol=0.3)
    assert abs(responses[1, 1]) > 1.2 * abs(responses[0, 1])


@pytest.mark.parametrize("name", ["octave_text.mat", "octave_hdf5.mat"])
def test_octaves_own_formats(name):
    assert_holds(ues.load(FIXTURES / name), REQUIRED)


@pytest.mark.parametrize("name", ["scene.MAT", "scene.npz", "scene.csv", "scene", "scene.mat.gz"])
def test_the_content_counts_and_not_the_suffix(tmp_path, name):
    for stored in ("capture_v1.npz", "capture_v1.mat", "octave_hdf5.mat"):
        content = (FIXTURES / stored).read_bytes()
        (tmp_path / name).write_bytes(gzip.compress(content) if "gz" in name else content)
        assert np.array_equal(ues.load(tmp_path / name).bs_response, RAMP)


@pytest.mark.parametrize("way", ["link", "storage", "chunks", "terabytes"])
def test_hdf5_reads_no_other_file_and_nothing_huge(tmp_path, way):
    np.ones(16).tofile(tmp_path / "other")
    write_hdf5(tmp_path / "a.h5", REQUIRED)
    with h5py.File(tmp_path / "a.h5", "a") as file:
        group = file["run/1"]
        group["loop"] = file["run"]
        if way == "link":
            group["pilots"] = h5py.ExternalLink(tmp_path / "other", "/")
        elif way == "storage":
            group.create_dataset("pilots", (16,), float, external=tmp_path / "other")
        elif way == "chunks":
            group.create_dataset("pilots", (16,), float, chunks=(10**8,), maxshape=(None,))
        else:
            group.create_dataset("pilots", (60_000,) * 3, float, chunks=(1, 1, 16))
    assert peak_bytes_to_refuse(tmp_path / "a.h5", "pilots: .*(file|limit)") < 1e6


def test_a_gzipped_file_is_unpacked_only_so_far(tmp_path, monkeypatch):
    monkeypatch.setattr(loading, "MAX_UNPACKED_BYTES", 2**20)
    (tmp_path / "a.gz").write_bytes(gzip.compress(bytes(2**25), 1))
    assert peak_bytes_to_refuse(tmp_path / "a.gz", "limit of 1 MB") < 2**23


def test_damage_inside_a_compressed_struct_is_never_read_as_data(tmp_path):
    path = tmp_path / "a.mat"
    write_v7(path, {"scene": FIELDS | {"noise": np.random.default_rng(0).random(20_000)}})
    whole = path.read_bytes()
    for place in range(140, 900, 19):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        with pytest.raises(ues.InputError):
            ues.load(path)


@pytest.mark.parametrize("name", ["octave_text.mat", "octave_hdf5.mat"])
def test_damage_to_octaves_formats_never_escapes_as_another_error(tmp_path, name):
    assert refusals_of_damaged_copies(tmp_path / name, (FIXTURES / name).read_bytes()) > 0


def test_an_empty_optional_field_is_left_out(write):
    assert_holds(ues.load(write(REQUIRED | {"pilots": np.zeros((0, 0))})), REQUIRED)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "version 3.*upgrade"),
        ({"ue_background": RAMP}, "ue_background: .*did you mean ue_backgrounds"),
        ({"Pilot": RAMP}, "did you mean pilots"),
        ({"targetHeight": 1.5}, "did you mean target_height_m"),
        ({"bs_response": None}, "bs_response: missing"),
        ({"bs_position": [0, np.nan, 1]}, r"bs_position\[1\]"),
        ({"subcarrier_spacing_hz": "120 kHz"}, "subcarrier_spacing_hz: expected an array of num"),
    ],
)
def test_a_bad_field_is_named(write, change, message):
    path = write({name: value for name, value in (REQUIRED | change).items() if value is not None})
    with pytest.raises(ues.InputError, match=f"{path.name}: .*{message}"):
        ues.load(path)


@pytest.mark.parametrize("name", ["scene.npz", "scene.mat"])
def test_a_saved_file_cut_anywhere_is_refused(tmp_path, name):
    path = tmp_path / name
    ues.Capture(**FIELDS).save(path)
    step = 8 if name.endswith(".mat") else 101  # a .mat file's variables start at multiples of 8
    for length in reversed(range(0, path.stat().st_size, step)):
        os.truncate(path, length)
        with pytest.raises(ues.InputError, match=r"truncated|missing|empty"):
            ues.load(path)


def refusals_of_damaged_copies(path, whole):
    rng, refused = np.random.default_rng(1), 0
    for _ in range(60):
        damaged = bytearray(whole)
        damaged[rng.integers(len(whole))] ^= 0xFF
        path.write_bytes(damaged)
        try:
            ues.load(path)
        except ues.InputError:
            refused += 1
    return refused


def test_damage_never_escapes_as_another_error(write):
    path = write(FIELDS)
    assert refusals_of_damaged_copies(path, path.read_bytes()) > 0


class Tripwire:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([Tripwire(tmp_path / "unpickled")])
    np.savez(tmp_path / "extra.npz", **REQUIRED, settings=trap)
    np.savez(tmp_path / "field.npz", **REQUIRED, pilots=trap)
    assert_holds(ues.load(tmp_path / "extra.npz"), REQUIRED)
    with pytest.raises(ues.InputError, match=r"pilots.*never unpickled"):
        ues.load(tmp_path / "field.npz")
    np.savez(tmp_path / "dict.npz", scene=REQUIRED | {"trap": trap})
    with pytest.raises(ues.InputError, match=r"scene holds Python objects.*\*\*fields"):
        ues.load(tmp_path / "dict.npz")
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize(
    ("name", "shape"),
    [("ue_responses", (2, 500_000)), ("ue_positions", (300, 3300))],
)
def test_sizes_are_refused_before_reading(write, name, shape):
    path = write(REQUIRED | {name: np.zeros(shape, dtype=np.float32)})
    assert peak_bytes_to_refuse(path, f"{name}: shape") < 1e6


def test_a_header_that_claims_terabytes_is_refused(tmp_path):
    np.savez(tmp_path / "scene.npz", **REQUIRED)
    header = {"descr": "<c16", "fortran_order": False, "shape": (10**6, 10**6)}
    with (
        zipfile.ZipFile(tmp_path / "scene.npz", "a") as archive,
        archive.open("ue_backgrounds.npy", "w") as member,
    ):
        np.lib.format.write_array_header_1_0(member, header)
    assert peak_bytes_to_refuse(tmp_path / "scene.npz", "ue_backgrounds.*limits") < 1e6


def test_data_longer_than_its_shape_is_refused(tmp_path):
    path = tmp_path / "scene.mat"
    scipy.io.savemat(path, {"pilots": np.ones(1_000_000)})
    variable = path.read_bytes()[128:].replace(struct.pack("i", 1_000_000), struct.pack("i", 16), 1)
    packed = zlib.compress(variable)
    scipy.io.savemat(path, REQUIRED)
    path.write_bytes(path.read_bytes() + struct.pack("II", 15, len(packed)) + packed)
    assert peak_bytes_to_refuse(path, "data do not match") < 1e6


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"one": REQUIRED, "two": REQUIRED}, "more than one, one.bs_position and two.bs_"),
        ({"runs": cells([REQUIRED] * 2)}, r"more than one, runs\(1\).bs_position"),
        ({"s": np.array([(1,), (2,)], [("bs_position", "O")]), "t": {}}, "missing.*s\\(2\\)"),
        (REQUIRED | {"pilots": scipy.sparse.csc_array(np.ones((1, 16)))}, "pilots.*use full"),
        (REQUIRED | {"ue_responses": cells([RAMP, "lost"])}, "ue_responses.*got text"),
        (REQUIRED | {"ue_responses": {"a": RAMP, "b": RAMP}}, "ue_responses.*struct or group of"),
        (REQUIRED | {"pilots": {"re": RAMP.real, "im": 1}}, "pilots.*parts differ in shape"),
        (REQUIRED | {"ue_accuracy_m": cells([np.zeros(60_000)] * 2)}, "ue_accuracy_m.*limit"),
    ],
)
def test_matlab_containers_get_advice(tmp_path, variables, message):
    scipy.io.savemat(tmp_path / "scene.mat", variables)
    with pytest.raises(ues.InputError, match=message):
        ues.load(tmp_path / "scene.mat")


def test_a_matlab_string_in_the_workspace_is_passed_over(tmp_path):
    def part(kind, content):
        return struct.pack("II", kind, len(content)) + content + bytes(-len(content) % 8)

    flags, names = part(6, struct.pack("II", 17, 0)), (b"title", b"MCOS", b"string")
    string = part(14, flags + b"".join(part(1, name) for name in names))
    path = tmp_path / "scene.mat"
    scipy.io.savemat(path, REQUIRED)
    path.write_bytes(path.read_bytes()[:128] + string + path.read_bytes()[128:])
    assert_holds(ues.load(path), REQUIRED)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "truncated.*HDF5"),
        ("a.mat", b"Octave-1-L\0", "Octave.*'-v7'"),
        ("a.mat", b"1.0 2.0\n", r"not a \.mat file"),
        ("a.npz.gz", gzip.compress(b"PK" * 100, mtime=0)[:-9], "truncated"),
        ("a.npz", b"\x93NUMPY\1\0", "savez"),
        ("a.npz", b"\x80\x04K\x01.", "pickle, which is never loaded"),
        ("a.xls", b"\xd0\xcf\x11\xe0", r"save it as \.xlsx or CSV"),
        ("a.png", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        ("a.csv", b"", "is empty"),
    ],
)
def test_other_formats_say_what_to_do(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ues.InputError, match=message):
        ues.load(tmp_path / name)


@pytest.mark.parametrize("name", ["absent.npz", ".", "~absent.csv"])
def test_a_path_that_is_no_file(monkeypatch, tmp_path, name):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ues.InputError, match="cannot be read"):
        ues.load(name)
