import dataclasses
import pickle

import numpy as np
import pytest

import uesense_lib as ues

N = 32
CAPTURE = {
    "bs_position": [0, 0],
    "ue_positions": [[10, 0], [0, 10], [5, 5]],
    "subcarrier_spacing_hz": 120_000,
    "bs_response": np.ones(N),
    "ue_responses": np.ones((3, N)),
}
RANGES = {
    "bs_position": [0, 0],
    "ue_positions": [[10, 0], [0, 10]],
    "anchor": [-1, 1, 1],
    "path": ["own", "excess", "excess"],
    "range_m": [5, 9, 7],
}


def test_a_capture_converts_lists_integers_and_single_precision():
    single = np.full((3, N), 1 + 2j, dtype=np.complex64, order="F")
    capture = ues.Capture(**CAPTURE | {"ue_responses": single, "ue_accuracy_m": 2})
    assert capture.ue_positions.dtype == np.float64
    assert capture.ue_responses.dtype == capture.bs_response.dtype == np.complex128
    assert capture.ue_responses.flags.c_contiguous
    assert type(capture.subcarrier_spacing_hz) is float
    assert capture.ue_accuracy_m.tolist() == [2, 2, 2]


def test_a_capture_is_a_read_only_copy_and_leaves_the_input_alone():
    mine = np.ones(N, dtype=complex)
    capture = ues.Capture(**CAPTURE | {"bs_response": mine})
    mine[0] = 7
    assert capture.bs_response[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        capture.bs_response[0] = 7


def test_records_survive_replace_and_pickle():
    ranges = dataclasses.replace(ues.Ranges(**RANGES), ue_accuracy_m=2)
    assert pickle.loads(pickle.dumps(ranges)).of(1, "excess").tolist() == [7, 9]


def test_a_kind_of_path_may_be_in_any_case():
    ranges = ues.Ranges(**RANGES | {"path": ["OWN", "Excess ", "excess"]})
    assert ranges.path.tolist() == RANGES["path"]


def test_hearing_nothing_is_valid():
    assert not ues.Capture(**CAPTURE | {"ue_responses": np.zeros((3, N))}).ue_responses.any()
    assert ues.Ranges([0, 0], [[1, 0], [0, 1]], [], [], []).of(0, "own").size == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bs_position": [0, np.nan]}, r"bs_position\[1\].*nan"),
        ({"bs_position": [0, 0, 10]}, "ue_positions.*height for every anchor"),
        ({"bs_position": [0, 1j]}, "bs_position.*complex"),
        ({"bs_position": "here"}, "bs_position.*text"),
        ({"bs_position": None}, "bs_position.*nothing"),
        ({"ue_positions": [[1, 2], [3]]}, "ue_positions.*equal length"),
        ({"ue_positions": [1, 2]}, "too few UEs: got 1"),
        ({"ue_positions": []}, "too few UEs: got 0"),
        ({"ue_positions": np.ones((257, 2))}, "257 UEs is past the limit"),
        ({"ue_positions": np.ones((4, 5))}, r"ue_positions.*\(4, 5\)"),
        ({"subcarrier_spacing_hz": 0.12}, "subcarrier_spacing_hz.*MHz, give 120000"),
        ({"subcarrier_spacing_hz": 3.2e-6}, "subcarrier_spacing_hz.*duration.*312500"),
        ({"subcarrier_spacing_hz": 0}, "subcarrier_spacing_hz"),
        ({"subcarrier_spacing_hz": [1e3, 2e3]}, "subcarrier_spacing_hz.*one number"),
        ({"bs_response": np.ones(65_537)}, "bs_response.*65,536"),
        ({"bs_response": []}, "bs_response.*got 0"),
        ({"ue_responses": np.ones((N, 4))}, "ue_responses.*for 3 UEs"),
        ({"ue_responses": np.ones((3, N + 1))}, r"ue_responses.*\(3, 32\).*\(3, 33\)"),
        ({"pilots": np.zeros(N)}, "pilots.*only 0"),
        ({"bs_background": np.ones(N + 1)}, r"bs_background.*\(32,\).*\(33,\)"),
        ({"target_height_m": 1.5}, "target_height_m.*3D"),
        ({"ue_accuracy_m": [1, 2]}, "ue_accuracy_m.*3 values"),
        ({"ue_accuracy_m": -1}, "ue_accuracy_m.*above 0"),
        ({"range_accuracy_m": np.nan}, "range_accuracy_m.*nan"),
        ({"bs_delay_s": 40}, "bs_delay_s.*nanoseconds, give 4e-08"),
        ({"uplink_responses": np.ones((3, N))}, "uplink_pilots: missing"),
    ],
)
def test_a_bad_capture_names_the_field_and_the_cause(change, message):
    with pytest.raises(ues.InputError, match=message):
        ues.Capture(**CAPTURE | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"anchor": [-1, 1, 2]}, r"anchor\[2\].*0 to 1"),
        ({"anchor": [-1, 0.5, 1]}, r"anchor\[1\]"),
        ({"anchor": [-1, 1]}, "anchor.*3 values"),
        ({"path": ["own", "excess", "direct"]}, r"path\[2\].*direct"),
        ({"path": ["bistatic", "own", "own"]}, r"path\[0\].*BS"),
        ({"range_m": [5, np.nan, 7]}, r"range_m\[1\]"),
        ({"accuracy_m": [0.1, np.nan, -1]}, r"accuracy_m\[2\]"),
        ({"direct_snr_db": [80, np.nan, 70]}, "direct_snr_db.*2 values"),
        ({"ue_names": ["one"]}, "ue_names"),
        ({"warnings": "one"}, "warnings"),
        ({"background": [1, 2]}, "background.*list"),
    ],
)
def test_bad_ranges_name_the_row_and_the_cause(change, message):
    with pytest.raises(ues.InputError, match=message):
        ues.Ranges(**RANGES | change)


def from_paths(**change):
    arguments = {
        "bs_position": [0, 0],
        "ue_positions": [[10, 0], [0, 10]],
        "subcarrier_spacing_hz": 1e6,
        "subcarriers": 100,
        "bs_paths": ([], []),
        "ue_paths": [([], [])] * 2,
    }
    return ues.Capture.from_paths(**arguments | change)


@pytest.mark.parametrize(("subcarriers", "paths"), [(17, 3), (64, 1), (201, 5000)])
def test_paths_become_their_sum_about_the_carrier(subcarriers, paths):
    rng = np.random.default_rng(paths)
    link = rng.uniform(-1e-7, 9e-7, paths), rng.standard_normal(2 * paths).view(complex)
    capture = from_paths(subcarriers=subcarriers, bs_paths=link, ue_background_paths=[link] * 2)
    hertz = np.fft.fftshift(np.fft.fftfreq(subcarriers)) * subcarriers * 1e6
    expected = np.exp(-2j * np.pi * np.outer(hertz, link[0])) @ link[1]
    np.testing.assert_allclose(capture.bs_response, expected, atol=1e-9)
    np.testing.assert_allclose(capture.ue_backgrounds[1], expected, atol=1e-9)
    assert not capture.ue_responses.any()
    assert capture.bs_background is None


def test_paths_as_sionna_writes_them():
    delays_s = np.array([[1e-7, 2e-7, -1], [3e-7, -1, -1], [-1, -1, -1]])
    gains = np.array([[1j, 2, 0], [3, 0, 0], [0, 0, 0]])
    plain = from_paths(bs_paths=([1e-7, 2e-7], [1j, 2]), ue_paths=[([3e-7], [3]), ([], [])])
    tau, a = delays_s.reshape(3, 1, 3), gains.reshape(3, 1, 1, 1, 3, 1)
    for at_ues in ([(tau[1], a[1]), (tau[2], a[2])], (tau[1:], a[1:]), (a[1:], tau[1:])):
        padded = from_paths(bs_paths=(tau[:1], a[:1]), ue_paths=at_ues)
        assert np.array_equal(padded.bs_response, plain.bs_response)
        assert np.array_equal(padded.ue_responses, plain.ue_responses)
        assert padded.warnings == ()


@pytest.mark.parametrize(
    ("first_gain", "ue_delay_s", "stated_s", "warns"),
    [
        (2, 0, None, True),
        (100, 0, None, True),
        (2, 3e-8, None, True),
        (100, 3e-8, None, False),  # leakage
        (2, 0, 0, False),
    ],
)
def test_normalised_delays_are_told_from_leakage(first_gain, ue_delay_s, stated_s, warns):
    at_bs, at_ue = ([0, 1e-7, -1], [first_gain, 1, 0]), ([ue_delay_s, 2e-7], [1, 0.1])
    capture = from_paths(bs_paths=at_bs, ue_paths=[at_ue] * 2, bs_delay_s=stated_s)
    assert ("normalize_delays=False" in "".join(capture.warnings)) == warns
    assert capture.bs_response[50] == pytest.approx(first_gain + 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bs_paths": ([120.0], [1])}, "bs_paths delays.*seconds"),
        ({"bs_paths": ([-1], [1])}, "bs_paths delays.*seconds"),
        ({"bs_paths": ([1e-7] * 3, np.ones((4, 3)))}, "bs_paths gains.*one antenna"),
        ({"bs_paths": [1e-7, 2e-7, 3e-7]}, "bs_paths.*pair"),
        ({"ue_paths": [([], []), ([1e-7], [1, 2])]}, r"ue_paths\[1\] gains"),
        ({"ue_paths": [([], [])]}, "ue_paths.*2 pairs"),
        ({"subcarriers": 10**12}, "subcarriers.*65,536"),
        ({"subcarriers": 100.5}, "subcarriers.*100.5"),
    ],
)
def test_bad_paths_are_named(change, message):
    with pytest.raises(ues.InputError, match=message):
        from_paths(**change)
