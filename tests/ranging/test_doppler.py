"""Ranges and rates from recordings as they really come, against the geometry that made them."""

import tracemalloc
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import uesense_lib as ues
from uesense_lib.ranging.doppler import doppler_ranges
from uesense_lib.ranging.doppler.bursts import Cutter
from uesense_lib.ranging.doppler.ranges import burst_ranges

C = 299_792_458.0
BS, UES = np.zeros(2), np.array([[14.0, 0], [0, 12], [-9, 5]])
START, VELOCITY = np.array([7.0, 9]), np.array([0.9, 0.7])
SUBCARRIERS, SPACING_HZ, CARRIER_HZ = 256, 1.2e6, 28e9
ACROSS = np.arange(SUBCARRIERS)


def bursts_of(*counts, step_s=1e-3):
    return np.concatenate([0.25 * burst + step_s * np.arange(n) for burst, n in enumerate(counts)])


def path_m(receiver, times_s):
    places = START + np.multiply.outer(times_s, VELOCITY)
    return np.linalg.norm(places - BS, axis=-1) + np.linalg.norm(places - receiver, axis=-1)


def record(times_s, echo=0.02, noise=0.01, seed=0, wall=(0.5, 3.3), copy=0):
    """A direct path and two walls, an echo 34 dB down, and a clock of its own at each UE."""
    rng = np.random.default_rng(seed)
    offsets_hz, links = SPACING_HZ * (ACROSS - SUBCARRIERS // 2), []

    def heard(length_m):
        return np.exp(-2j * np.pi * np.multiply.outer(length_m, CARRIER_HZ + offsets_hz) / C)

    for receiver in [BS, *UES]:
        still = [1, wall[0], 0.3] @ heard(np.linalg.norm(receiver) + np.array([0, wall[1], 31]))
        length_m = path_m(receiver, times_s)
        link = still + echo * (heard(length_m) + copy * heard(length_m + 0.9))
        if receiver is not BS:
            late_m = rng.uniform(-9, 9) + times_s + rng.normal(0, 0.3, len(times_s))
            link *= heard(late_m) * rng.uniform(0.8, 1.2, (len(times_s), 1))
        links.append(link + noise * (rng.normal(size=(*link.shape, 2)) @ [1, 1j]))
    links = np.array(links, np.complex64)
    return ues.Recording(BS, UES, SPACING_HZ, CARRIER_HZ, times_s, links[0], links[1:])


def changed(recording, change, **fields):
    links = change(np.array([recording.bs_responses, *recording.ue_responses]))
    return replace(recording, bs_responses=links[0], ue_responses=links[1:], **fields)


def part(recording, which):
    return changed(recording, lambda links: links[:, which], times_s=recording.times_s[which])


def assert_just_the_walker(table, rows, start_s=0.0, within_mps=0.05, within_m=0.2):
    receivers, times_s = np.vstack([UES, BS])[table.anchor], table.time_s - start_s
    legs = np.where(table.anchor == -1, 2, 1)
    excess_m = path_m(receivers, times_s) - np.linalg.norm(receivers, axis=1)
    rate_mps = (path_m(receivers, times_s + 0.005) - path_m(receivers, times_s - 0.005)) / 0.01
    np.testing.assert_allclose(table.range_m * legs, excess_m, atol=within_m)
    np.testing.assert_allclose(table.rate_mps * legs, rate_mps, atol=within_mps)
    assert len({*zip(table.anchor, table.time_s, strict=True)}) == len(table.anchor) == rows


CLEAN = record(bursts_of(64, 64, 64))
CHANCE = np.random.default_rng(1).random((4, 192, SUBCARRIERS))
NOISE = np.random.default_rng(2).normal(size=(4, 192, SUBCARRIERS, 2)) @ [1, 1j]


def with_pilots(is_used):
    pilots = is_used * np.exp(2j * np.pi * CHANCE[0, 0])
    return lambda recording: changed(recording, lambda x: x * pilots + 1e-3 * NOISE, pilots=pilots)


def having(value, where):
    return lambda recording: changed(recording, lambda links: np.where(where, value, links))


FAULTS = {  # and the warning
    "none": (lambda recording: recording, ""),
    "a tenth lost": (having(np.nan, CHANCE[..., :1] < 0.1), ""),
    "half lost": (having(np.nan, CHANCE[..., :1] < 0.5), ""),
    "lost as zeros": (having(0, CHANCE[..., :1] < 0.2), ""),
    "lost with their times": (lambda recording: part(recording, CHANCE[0, :, 0] > 0.2), ""),
    "values lost": (having(np.inf, CHANCE < 0.03), ""),
    "guards and DC": (with_pilots((abs(ACROSS - 128) < 110) & (ACROSS != 128)), ""),
    "a hole": (with_pilots(abs(ACROSS - 128) > 15), ""),
    "two bands": (with_pilots(abs(ACROSS - 160) > 40), ""),
    "a comb": (with_pilots(ACROSS % 2 == 1), ""),
    "blocks": (with_pilots(ACROSS % 16 < 12), ""),
    "a comb for each link": (having(0, np.arange(4)[:, None, None] % 2 == ACROSS % 2), ""),
    "a spike at DC": (lambda r: changed(r, lambda x: x + 10 * (ACROSS == 128)), "left out"),
    "collisions": (having(3 * NOISE, CHANCE[..., :1] < 0.05), "left out"),
    "tiny": (lambda recording: changed(recording, lambda links: links * 1e-25), ""),
    "huge": (lambda recording: changed(recording, lambda x: x.astype(complex) * 1e80), ""),
}


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize(("fault", "warning"), FAULTS.values(), ids=FAULTS)
def test_each_link_finds_the_walker_and_nothing_else(fault, warning):
    table = doppler_ranges(fault(CLEAN))
    assert_just_the_walker(table, 12)
    assert {text[-8:] for text in table.warnings} == {warning} - {""}


@pytest.mark.parametrize("noise", [0.01, 0])
@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_nothing_is_found_when_nobody_moves(fault, noise):
    assert not len(doppler_ranges(fault[0](record(CLEAN.times_s, 0, noise))).range_m)


def test_without_noise_no_sidelobe_is_an_echo():
    assert_just_the_walker(doppler_ranges(record(CLEAN.times_s, noise=0)), 12)


@pytest.mark.parametrize("quarter_turns", range(4))
def test_a_stronger_path_just_behind_the_direct_one_does_not_become_the_zero(quarter_turns):
    cell_m = C / (SUBCARRIERS * SPACING_HZ)
    behind_m = 0.7 * cell_m + quarter_turns / 4 * C / CARRIER_HZ
    table, plain = (doppler_ranges(record(bursts_of(64), wall=(g, behind_m))) for g in (1.3, 0))
    np.testing.assert_allclose(table.range_m, plain.range_m, atol=cell_m / 3)


@pytest.mark.parametrize(("phase", "within_m"), [(1j, 0.2), (-1j, 0.2), (1, 0.5)])
def test_a_copy_just_behind_an_echo_is_a_row_of_its_own(phase, within_m):
    """The copy is nearly a cell late and as strong, so their one top is 0.45 m from each.

    In phase, they look most like one path, and are placed no better than that.
    """
    copy = phase * np.exp(2j * np.pi * 0.9 * CARRIER_HZ / C)
    table, plain = (doppler_ranges(record(bursts_of(64), copy=each)) for each in (copy, 0))
    legs = np.where(plain.anchor == -1, 2, 1)[:, None]
    behind_m = legs * (np.sort(table.range_m.reshape(4, 2)) - plain.range_m[:, None])
    np.testing.assert_allclose(behind_m, [[0, 0.9]] * 4, atol=within_m)


JITTER_S = np.random.default_rng(3).uniform(-4e-4, 4e-4, 192)
TIMES = {  # and the number of bursts
    "uneven": (bursts_of(64, 64, 64) + JITTER_S, 3),
    "at random": (np.cumsum(np.random.default_rng(4).exponential(5e-4, 300)), 3),
    "unequal": (bursts_of(64, 20, 100, 3, 33), 4),
    "short": (bursts_of(16, 12, 8), 3),
    "short pauses": (np.delete(np.arange(129) * 1e-3, np.r_[40:43, 83:86, 126:129]), 3),
    "continuous": (np.arange(350) * 1e-3, 5),
    "continuous and fast": (np.arange(1100) * 1.25e-4, 2),
    "a lone sounding first": (bursts_of(1, 64), 1),
}


@pytest.mark.parametrize(("times_s", "bursts"), TIMES.values(), ids=TIMES)
def test_any_timing_of_the_soundings(times_s, bursts):
    table = doppler_ranges(record(times_s))
    assert_just_the_walker(table, 4 * bursts, within_mps=0.3)


def test_unix_times():
    table = doppler_ranges(replace(CLEAN, times_s=CLEAN.times_s + 1.8e9))
    assert_just_the_walker(table, 12, start_s=1.8e9)


@pytest.mark.parametrize("silence", [np.nan, 0, 0.01 * NOISE], ids=["NaN", "zero", "noise"])
def test_one_ue_goes_silent_and_another_appears_late(silence):
    is_silent = np.zeros((4, 192, 1), bool)
    is_silent[1, 90:], is_silent[3, :155] = True, True
    recording = having(silence, is_silent)(CLEAN)
    assert_just_the_walker(table := doppler_ranges(recording), 9, within_mps=0.1)
    assert {text[:15] for text in table.warnings} == {"ue_responses[0]", "ue_responses[2]"}
    heard = [np.isfinite(each.direct_snr_db).tolist() for _, each in burst_ranges(recording)]
    assert heard == [[True, True, False], [True, True, False], [False, True, True]]


def test_the_delay_of_the_bs_and_a_floor_on_accuracy_are_used():
    late = np.exp(-2j * np.pi * ACROSS * SPACING_HZ * 40e-9)
    recording = replace(
        CLEAN, bs_responses=CLEAN.bs_responses * late, bs_delay_s=40e-9, range_accuracy_m=0.7
    )
    assert_just_the_walker(table := doppler_ranges(recording), 12)
    assert table.accuracy_m.tolist() == [0.7] * 12


def test_the_level_of_an_echo_is_against_the_first_arrival():
    table = doppler_ranges(CLEAN)
    at_ues = table.anchor >= 0
    under_db = table.snr_db[at_ues] - table.direct_snr_db[table.anchor[at_ues]]
    np.testing.assert_allclose(under_db, 20 * np.log10(0.02), atol=1)


@pytest.mark.parametrize(
    ("times_s", "cuts"),
    [
        (TIMES["uneven"][0], [64, 128]),
        (TIMES["unequal"][0], [64, 84, 184, 187]),
        (TIMES["short pauses"][0], [40, 80]),
        (TIMES["continuous"][0], [64, 128, 192]),
        (TIMES["continuous"][0], [3, 100, 101, 130, 160, 320]),
    ],
)
def test_parts_give_the_same_rows_as_the_whole(times_s, cuts):
    recording, cutter, found = record(times_s), Cutter(), []
    for start, stop in pairwise([0, *cuts, None]):
        piece = part(recording, slice(start, stop))
        found += burst_ranges(piece, cutter)
        piece.ue_responses.base[:] = 0  # a live system fills the same buffer again
    whole = list(burst_ranges(recording))
    assert [time_s for time_s, _ in found] == [time_s for time_s, _ in whole]
    for (_, one), (_, other) in zip(found, whole, strict=True):
        np.testing.assert_array_equal(one.range_m, other.range_m)
        np.testing.assert_array_equal(one.rate_mps, other.rate_mps)


def test_parts_out_of_order_or_of_another_shape_are_refused():
    cutter = Cutter()
    list(cutter.cut(part(CLEAN, slice(64, 104))))
    with pytest.raises(ues.InputError, match="parts are out of order"):
        list(cutter.cut(part(CLEAN, slice(64))))
    with pytest.raises(ues.InputError, match="128 subcarriers, but the last had 3 and 256"):
        list(cutter.cut(changed(part(CLEAN, slice(128, None)), lambda links: links[..., ::2])))


def test_memory_does_not_grow_with_the_length():
    def peak_bytes(parts):
        cutter = Cutter()
        tracemalloc.start()
        for number in range(parts):
            list(burst_ranges(replace(piece, times_s=piece.times_s + number / 10), cutter))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    piece = record(np.arange(100) * 1e-3)
    assert peak_bytes(12) < 1.2 * peak_bytes(3)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"times_s": CLEAN.times_s * 10}, "0.01 s apart are too slow.*every 1.8 ms$"),
        ({"times_s": CLEAN.times_s * 1e3}, "unit is milliseconds"),
        ({"times_s": CLEAN.times_s * 1e6}, "unit is microseconds"),
        ({"times_s": CLEAN.times_s / 3600}, "another unit than seconds"),
        ({"times_s": bursts_of(*[4] * 48)}, "no burst has the 8 soundings"),
        ({"subcarrier_spacing_hz": 1200}, "in kHz, give 1.2e.06"),
        ({"subcarrier_spacing_hz": SPACING_HZ * 256}, "whole bandwidth, give 1.2e.06"),
    ],
)
def test_what_cannot_show_a_walker_is_refused_by_its_cause(fields, message):
    with pytest.raises(ues.InputError, match=message):
        doppler_ranges(replace(CLEAN, **fields))


@pytest.mark.parametrize(("factor", "warning"), [(2.5, "too slow"), (1 / 60, "too short")])
def test_what_barely_can_gets_a_warning(factor, warning):
    table = doppler_ranges(replace(CLEAN, times_s=CLEAN.times_s * factor))
    assert warning in table.warnings[0]
