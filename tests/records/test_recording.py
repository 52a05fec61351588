"""A recording, however it is laid out, and its files."""

import dataclasses
import io
import tracemalloc
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io

import uesense_lib as ues

UES, UNIX_S = 3, 1_769_903_999


def fields(soundings=20, subcarriers=48):
    """Links of two paths. Each sounding of a UE has its own phase and delay."""
    rng = np.random.default_rng(0)
    across = -2j * np.pi * np.arange(subcarriers) / subcarriers
    delays = rng.uniform(2, 12, (1 + UES, 1, 1))
    links = 1 + 0.7 * np.exp(across * delays) + 0.01 * rng.normal(size=(soundings, subcarriers))
    late, phase = rng.uniform(-3, 3, (2, UES, soundings, 1))
    return {
        "bs_position": [0, 0],
        "ue_positions": [[10, 0], [0, 20], [-15, -5]],
        "subcarrier_spacing_hz": 480e3,
        "carrier_hz": 28e9,
        "times_s": np.arange(soundings) / 1024,
        "bs_responses": links[0].astype("c8"),
        "ue_responses": (links[1:] * np.exp(across * late + 1j * phase)).astype("c8"),
    }


CLEAN = fields()
TIMES, AT_BS, AT_UES = (CLEAN[name] for name in ("times_s", "bs_responses", "ue_responses"))
ORDER = np.random.default_rng(1).permutation(len(TIMES))


def assert_same(recording, expected):
    np.testing.assert_allclose(recording.times_s % UNIX_S, expected["times_s"], atol=1e-6)
    for name in ("bs_responses", "ue_responses"):
        np.testing.assert_allclose(getattr(recording, name), expected[name], atol=1e-6)
        assert getattr(recording, name).dtype == np.complex64


def pairs(array):
    return np.stack([array.real, array.imag], -1)


def test_the_responses_are_neither_copied_nor_locked():
    given = fields(4000, 256)
    tracemalloc.start()
    recording = ues.Recording(**given)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < given["ue_responses"].nbytes / 100
    assert given["ue_responses"].flags.writeable
    assert not recording.ue_responses.flags.writeable


SYMBOLS = np.exp(2j * np.pi * np.random.default_rng(2).random((20, 48))).astype("c8")
DATES = np.datetime64(UNIX_S, "s") + (TIMES * 1e9).astype("m8[ns]")
LAID_OUT = {  # the fields that differ, and the warning
    "clean": ({}, ""),
    "a list of links": ({"ue_responses": list(AT_UES)}, ""),
    "a column of times": ({"times_s": TIMES[:, None]}, ""),
    "one antenna": ({"ue_responses": AT_UES[:, None]}, ""),
    "I and Q": ({"bs_responses": pairs(AT_BS), "ue_responses": pairs(AT_UES)}, ""),
    "bursts": ({"times_s": TIMES.reshape(4, 5), "ue_responses": AT_UES.reshape(3, 4, 5, 48)}, ""),
    "time first": ({"ue_responses": AT_UES.swapaxes(0, 1)}, "ue_responses: its axes"),
    "reversed axes": ({"ue_responses": AT_UES.T}, "ue_responses: its axes"),
    "the BS transposed": ({"bs_responses": AT_BS.T}, "bs_responses: its axes"),
    "Unix": ({"times_s": UNIX_S + TIMES}, ""),
    "Unix in ms": ({"times_s": (UNIX_S + TIMES) * 1e3}, "Unix times in milliseconds"),
    "Unix in ns": ({"times_s": DATES.astype(np.int64)}, "Unix times in nanoseconds"),
    "dates": ({"times_s": DATES}, ""),
    "zoned dates": ({"times_s": pd.Series(DATES).dt.tz_localize("UTC").dt.tz_convert("CET")}, ""),
    "durations": ({"times_s": pd.to_timedelta(TIMES, unit="s")}, ""),
    "shuffled": (
        {"times_s": TIMES[ORDER], "bs_responses": AT_BS[ORDER], "ue_responses": AT_UES[:, ORDER]},
        "sorted",
    ),
    "pilots by sounding": (
        {"pilots": SYMBOLS, "bs_responses": AT_BS * SYMBOLS, "ue_responses": AT_UES * SYMBOLS},
        "divided out",
    ),
    "pilots by link": (
        {
            "pilots": SYMBOLS[:4],
            "bs_responses": AT_BS * SYMBOLS[0],
            "ue_responses": AT_UES * SYMBOLS[1:4, None],
        },
        "divided out",
    ),
}


@pytest.mark.parametrize(("change", "warning"), LAID_OUT.values(), ids=LAID_OUT)
def test_a_recording_is_the_same_however_it_is_laid_out(change, warning):
    recording = ues.Recording(**CLEAN | change)
    assert_same(recording, CLEAN)
    assert [warning in text for text in recording.warnings] == [True] * bool(warning)
    assert dataclasses.replace(recording).warnings == recording.warnings


@pytest.mark.parametrize("is_swapped", [False, True])
@pytest.mark.parametrize(("soundings", "axes"), [(48, (0, 2, 1)), (UES, (1, 0, 2))])
def test_where_the_shapes_leave_the_axes_open_the_data_decide(soundings, axes, is_swapped):
    expected = given = fields(soundings)
    if is_swapped:
        at_bs = expected["bs_responses"].T if soundings == 48 else expected["bs_responses"]
        given = given | {
            "bs_responses": at_bs,
            "ue_responses": given["ue_responses"].transpose(axes),
        }
    recording = ues.Recording(**given)
    assert_same(recording, expected)
    assert len(recording.warnings) == is_swapped


@pytest.mark.parametrize("soundings", [1, 2])
def test_the_shortest_recordings_are_valid(soundings):
    assert_same(ues.Recording(**fields(soundings)), fields(soundings))


def test_soundings_with_no_time_or_a_repeated_one_are_left_out():
    times_s = TIMES.copy()
    times_s[[4, 9]] = times_s[3], np.nan
    recording = ues.Recording(**CLEAN | {"times_s": times_s})
    np.testing.assert_array_equal(recording.ue_responses, np.delete(AT_UES, [4, 9], axis=1))
    assert [text[-11:] for text in recording.warnings] == ["left out: 1"] * 2


def test_what_is_masked_or_empty_is_lost():
    masked = np.ma.masked_array(AT_BS, np.arange(AT_BS.size) < 48)
    recording = ues.Recording(**CLEAN | {"bs_responses": masked, "ue_responses": [*AT_UES[:2], []]})
    assert np.isnan(recording.bs_responses).all(axis=1).tolist() == [True] + [False] * 19
    assert np.isnan(recording.ue_responses).all(axis=(1, 2)).tolist() == [False, False, True]
    assert recording.ue_responses.dtype == recording.bs_responses.dtype == np.complex64


BAD = [
    ({"times_s": (UNIX_S + TIMES).astype("f4")}, "times_s: is in single precision.*128"),
    ({"times_s": (UNIX_S + TIMES).astype("f4").tolist()}, "only 1 different times.*single"),
    ({"times_s": np.tile(TIMES[:10], 2)}, "out of order.*started again at sounding 10"),
    ({"times_s": TIMES * np.nan}, "times_s: every time is NaN"),
    ({"times_s": TIMES[:-1]}, r"bs_responses: expected shape \(19, N\), for the 19 times_s"),
    ({"times_s": []}, "times_s: expected one for each sounding"),
    ({"times_s": None}, "times_s: expected numbers, got nothing"),
    ({"ue_responses": AT_UES[:2]}, r"ue_responses: expected shape \(3, 20, 48\)"),
    ({"ue_responses": [*AT_UES[:2], AT_UES[2, 1:]]}, "differ in shape.*NaN where a packet"),
    ({"ue_responses": np.stack([AT_UES] * 4)}, "antennas"),
    ({"bs_responses": AT_BS[:, :8]}, "16 to 65,536 subcarriers"),
    ({"carrier_hz": 28}, "carrier_hz.*in GHz, give 2.8e.10"),
    ({"carrier_hz": 3500}, "carrier_hz.*in MHz, give 3.5e.09"),
    ({"pilots": np.ones(47)}, "pilots: expected shape"),
    ({"pilots": np.arange(48) < 5}, "pilots: only 5"),
    ({"ue_responses": np.broadcast_to(AT_BS[0], (3, 2**22, 48))}, "limits.*Tracker in parts"),
]


@pytest.mark.parametrize(("change", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input_names_the_cause(change, message):
    with pytest.raises(ues.InputError, match=message):
        ues.Recording(**CLEAN | change)


def test_a_minute_of_eight_ues_at_a_kilohertz_is_within_the_limits():
    links = np.broadcast_to(np.ones(825, "c8"), (8, 60_000, 825))
    recording = ues.Recording([0, 0], np.ones((8, 2)), 480e3, 28e9, range(60_000), links[0], links)
    assert recording.ue_responses.shape == links.shape


def test_localize_refuses_a_recording():
    with pytest.raises(ues.InputError, match="with track"):
        ues.localize(ues.Recording(**CLEAN))


def test_a_table_takes_times_as_a_recording_does():
    table = ([0, 0], [[1, 0], [0, 1]], [-1, 0], ["own"] * 2, [3, 4])
    assert ues.Ranges(*table, time_s=DATES[:2]).time_s[0] == UNIX_S
    with pytest.raises(ues.InputError, match="time_s: is in single precision"):
        ues.Ranges(*table, time_s=np.float32([UNIX_S, UNIX_S + 1]))
    with pytest.raises(ues.InputError, match=r"time_s\[1\]: expected a time"):
        ues.Ranges(*table, time_s=[0, np.nan])


@pytest.mark.parametrize("name", ["walk.npz", "walk.mat"])
def test_saving_keeps_every_field(tmp_path, name):
    optional = {"pilots": SYMBOLS[0], "ue_accuracy_m": 2, "bs_delay_s": 1e-8, "warnings": ["Mind"]}
    saved = ues.Recording(**CLEAN | optional | {"times_s": UNIX_S + TIMES})
    saved.save(tmp_path / name)
    loaded = ues.load(tmp_path / name)
    assert_same(loaded, CLEAN)
    for field, value in vars(saved).items():
        np.testing.assert_array_equal(vars(loaded)[field], value)
    stored = (np.load if name.endswith("npz") else scipy.io.loadmat)(tmp_path / name)
    assert stored["format_version"] == 3


def test_other_writers_files_load(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"walk": CLEAN, "notes": "x"}, do_compression=True)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update({name: value for name, value in CLEAN.items() if name != "ue_responses"})
        for ue, link in enumerate(AT_UES):
            file.update(
                {f"ue_responses/ue{ue}/re": link.real, f"ue_responses/ue{ue}/im": link.imag}
            )
    for name in ("a.mat", "a.h5"):
        assert_same(ues.load(tmp_path / name), CLEAN)


def test_a_file_may_hold_more_soundings_than_a_capture_has_subcarriers(tmp_path):
    ues.Recording(**fields(70_000, 16)).save(tmp_path / "a.npz")
    assert ues.load(tmp_path / "a.npz").ue_responses.shape == (3, 70_000, 16)


def test_a_capture_stays_one_beside_a_carrier_and_times(tmp_path):
    given = CLEAN | {"bs_response": AT_BS[0], "ue_responses": AT_UES[:, 0]}
    del given["bs_responses"]
    np.savez(tmp_path / "a.npz", **given)
    assert isinstance(ues.load(tmp_path / "a.npz"), ues.Capture)


@pytest.mark.parametrize(
    ("without", "added", "message"),
    [
        ("carrier_hz", {}, "carrier_hz: missing"),
        ("times_s", {"time_s": TIMES}, "did you mean times_s"),
        ("", {"format_version": 4}, "version 4.*upgrade"),
    ],
)
def test_a_bad_file_names_the_field(tmp_path, without, added, message):
    np.savez(tmp_path / "a.npz", **{k: v for k, v in CLEAN.items() if k != without}, **added)
    with pytest.raises(ues.InputError, match=message):
        ues.load(tmp_path / "a.npz")


def test_a_file_past_the_limits_is_refused_by_its_header(tmp_path):
    np.savez(tmp_path / "a.npz", **{k: v for k, v in CLEAN.items() if k != "ue_responses"})
    header = io.BytesIO()
    described = {"descr": "<c8", "fortran_order": False, "shape": (8, 10**6, 825)}
    np.lib.format.write_array_header_1_0(header, described)
    with zipfile.ZipFile(tmp_path / "a.npz", "a") as archive:
        archive.writestr("ue_responses.npy", header.getvalue())
    with pytest.raises(ues.InputError, match=r"536,870,912 values.*Tracker in parts"):
        ues.load(tmp_path / "a.npz")


def test_tracks_as_a_table():
    covariances = np.array([[[1, 0.5], [0.5, 2]]])
    row = np.array([3.0]), np.array([7]), np.array([[4, 5]]), np.array([[-1, 1]]), covariances
    frame = ues.Tracks(*row, np.ones(2, bool), np.zeros((2, 2))).to_frame()
    assert frame.to_dict("records") == [
        {"time_s": 3, "id": 7, "x_m": 4, "y_m": 5, "vx_mps": -1, "vy_mps": 1}
        | {"var_x_m2": 1, "cov_xy_m2": 0.5, "var_y_m2": 2}
        | {"z_m": 0, "height_accuracy_m": 0, "climb_mps": 0}
    ]
