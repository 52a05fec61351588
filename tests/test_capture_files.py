import os
import struct
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import uesense_lib as ues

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
WRITERS = {
    "plain.npz": lambda path, fields: np.savez(path, **fields),
    "compressed.npz": lambda path, fields: np.savez_compressed(path, **fields),
    "v4.mat": lambda path, fields: scipy.io.savemat(path, fields, format="4"),
    "columns.mat": lambda path, fields: scipy.io.savemat(path, fields, oned_as="column"),
    "compressed.mat": lambda path, fields: scipy.io.savemat(path, fields, do_compression=True),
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


def test_an_empty_optional_field_is_left_out(write):
    assert_holds(ues.load(write(REQUIRED | {"pilots": np.zeros((0, 0))})), REQUIRED)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3, "ue_background": RAMP}, "version 3.*upgrade"),
        ({"ue_background": RAMP}, "ue_background: .*did you mean ue_backgrounds"),
        ({"Pilots": RAMP}, "did you mean pilots"),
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


def test_damage_never_escapes_as_another_error(write):
    path, rng, refused = write(FIELDS), np.random.default_rng(1), 0
    whole = path.read_bytes()
    for _ in range(100):
        damaged = bytearray(whole)
        damaged[rng.integers(len(whole))] ^= 0xFF
        path.write_bytes(damaged)
        try:
            ues.load(path)
        except ues.InputError:
            refused += 1
    assert refused > 0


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
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize(
    ("name", "shape"),
    [("ue_responses", (2, 500_000)), ("ue_responses", (300, 3300)), ("pilots", (200, 3300))],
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
    assert peak_bytes_to_refuse(path, "pilots do not match") < 1e6


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"capture": REQUIRED}, "'-struct', 'capture'"),
        (REQUIRED | {"pilots": scipy.sparse.csc_array(np.ones((1, 16)))}, "pilots.*use full"),
        (REQUIRED | {"ue_responses": np.array([[1, 2]], dtype=object)}, "cell2mat"),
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
        ("a.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "v7.3.*'-v7'"),
        ("a.mat", b"# Created by Octave 7.3.0", "Octave.*'-v7'"),
        ("a.npz", b"\x93NUMPY\1\0", "savez"),
        ("a.npz", b"\x80\x04K\x01.", r"not a \.npz file"),
        ("a.xlsx", b"PK\3\4", "save the range table as CSV"),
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
