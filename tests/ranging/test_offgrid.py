"""The joint method's Phase I, against channels written out from their definition."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares

from uesense_lib import Capture, InputError
from uesense_lib.ranging.offgrid import delay_profiles, estimate_paths, offgrid_ranges
from uesense_lib.records import BS
from uesense_lib.records.basics import SPEED_OF_LIGHT_M_S

N = 1200
SPACING_HZ = 330e3
TAP_S = 1 / (N * SPACING_HZ)
TAP_M = SPEED_OF_LIGHT_M_S * TAP_S
ECHOES = [(12.3, 45), (40.75, 30), (131.5, 22)]  # delay in taps, SNR in dB
DELAYS = [delay for delay, _ in ECHOES]
DIRECT = [(0, 100)]


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def channel(paths, rng, offset=0.0, size=N):
    """Paths of random phase whose SNRs hold against `noise`."""
    delays, snrs_db = np.array(paths, float).reshape(-1, 2).T
    gains = 10 ** (snrs_db / 20) / np.sqrt(size) * np.exp(2j * np.pi * rng.random(len(delays)))
    return np.exp(-2j * np.pi * np.outer(np.arange(size), delays + offset) / size) @ gains


def noise(rng, size=N):
    return rng.standard_normal(2 * size).view(complex) / np.sqrt(2)


def shifted(response, taps):
    return response * np.exp(-2j * np.pi * np.arange(N) * taps / N)


def capture_of(bs=None, ue=None, ue_background=None, spacing_hz=SPACING_HZ, **fields):
    """A capture whose second UE is silent."""
    silence = np.zeros(len(ue if bs is None else bs))
    if ue_background is not None:
        fields["ue_backgrounds"] = [ue_background, silence]
    return Capture(
        bs_position=[0, 0],
        ue_positions=[[10, 0], [0, 10]],
        subcarrier_spacing_hz=spacing_hz,
        bs_response=silence if bs is None else bs,
        ue_responses=[silence if ue is None else ue, silence],
        **fields,
    )


def excess(response, background=None, **fields):
    ranges = offgrid_ranges(capture_of(ue=response, ue_background=background, **fields))
    return ranges.of(0, "excess") / TAP_M


def round_trips(response, background=None, **fields):
    ranges = offgrid_ranges(capture_of(bs=response, bs_background=background, **fields))
    return ranges.of(BS, "own") * 2 / TAP_M


def near(delays, taps=0.15):
    return pytest.approx(np.array(delays, float), abs=taps)


def dense_clutter(rng, paths=100):
    delays = rng.uniform(2, 150, paths)
    return channel([(0, 85), (0.4, 79), *zip(delays, rng.uniform(5, 78, paths), strict=True)], rng)


def test_paths_and_deviations_match_scipy_least_squares(rng):
    truth = [(3.2, 90), (3.7, 50), (20.0, 40), (20.6, 38)]
    response = channel(truth, rng) + noise(rng)
    paths = estimate_paths(response, SPACING_HZ)

    def misfit(unknowns):
        delays, real, imag = unknowns.reshape(3, -1)
        atoms = np.exp(-2j * np.pi * np.outer(np.arange(N), delays) / N)
        return (atoms @ (real + 1j * imag) - response).view(float)

    delays = np.array(truth)[:, 0]
    gains = np.linalg.lstsq(np.exp(-2j * np.pi * np.outer(np.arange(N), delays) / N), response)[0]
    best = least_squares(misfit, np.r_[delays, gains.real, gains.imag], x_scale="jac", ftol=1e-14)
    deviations = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)) / 2)
    assert np.all(np.abs(paths.delays_s / TAP_S - best.x[:4]) < 0.3 * deviations[:4])
    assert np.all(np.abs(paths.gains.real - best.x[4:8]) < 0.3 * deviations[4:8])
    assert paths.deviations_s[1:] / TAP_S == pytest.approx(deviations[1:4], rel=0.1)


def test_accuracy_is_calibrated_also_beside_the_direct_path(rng):
    truth = np.array([0.4, 30.0, 30.7, 90.0])
    scores = []
    for _ in range(200):
        paths = [*DIRECT, *zip(truth, [50, 40, 40, 20], strict=True)]
        ranges = offgrid_ranges(capture_of(ue=channel(paths, rng, 7.7) + noise(rng)))
        nearest = np.abs(ranges.range_m[:, None] - truth * TAP_M).argmin(axis=0)
        scores.append((ranges.range_m[nearest] - truth * TAP_M) / ranges.accuracy_m[nearest])
    assert np.std(scores, axis=0) == pytest.approx(np.ones(4), abs=0.2)


@pytest.mark.parametrize("size", [16, 33, 200, N])
def test_false_peaks_are_rare(rng, size):
    links = (channel([(3.3, 70)], rng, size=size) + noise(rng, size) for _ in range(600))
    counts = np.array([len(estimate_paths(link, SPACING_HZ).gains) for link in links])
    assert counts.min() == 1
    assert np.count_nonzero(counts > 1) <= 5


@pytest.mark.parametrize("offset", [0, -9.4, 0.5, N / 2 - 20, N - 15.2, 5.5 * N])
def test_any_clock_offset_cancels(rng, offset):
    assert excess(channel(DIRECT + ECHOES, rng, offset) + noise(rng)) == near(DELAYS)


def test_echoes_are_found_far_along_the_delay_axis(rng):
    far = [(0.45 * N, 40), (0.6 * N, 40), (0.9 * N, 40)]
    delays = [delay for delay, _ in far]
    assert excess(channel(DIRECT + far, rng) + noise(rng)) == near(delays)
    assert round_trips(channel(far, rng) + noise(rng)) == near(delays)


@pytest.mark.parametrize("apart", [1, 2, 3, 6, 12])
def test_equal_echoes_on_the_grid(rng, apart):
    link = channel([(20, 80), (20 + apart, 80)], rng) + noise(rng)
    assert round_trips(link) == near([20, 20 + apart], 0.01)


def test_an_echo_a_fifth_of_a_tap_behind_the_direct_path(rng):
    for _ in range(20):
        link = channel([(0, 130), (0.2, 60)], rng, rng.uniform(-10, 10)) + noise(rng)
        assert excess(link) == near([0.2], 0.06)


def test_two_echoes_a_quarter_of_a_tap_apart(rng):
    for _ in range(20):
        link = channel([(50, 60), (50.25, 58)], rng) + noise(rng)
        assert round_trips(link) == near([50, 50.25], 0.08)


def test_cancelling_echoes_are_not_reported_with_confidence(rng):
    for _ in range(40):
        one = channel([(50, 50)], rng)
        ranges = offgrid_ranges(capture_of(bs=one - shifted(one, 0.05) + noise(rng)))
        assert ranges.snr_db.max() < 53
        assert np.all(np.abs(ranges.range_m - 50.025 * TAP_M / 2) < 0.01 + 4 * ranges.accuracy_m)


@pytest.mark.parametrize("lead", [0.6, 4.0, 25.0])
def test_the_direct_path_is_the_first_not_the_strongest(rng, lead):
    paths = [(0, 60), (lead, 90), (60, 40)]
    assert excess(channel(paths, rng, -3.3) + noise(rng)) == near([lead, 60])


@pytest.mark.parametrize("scale", [1e-200, 1e-30, 1e30, 1e200])
def test_scale_changes_nothing(rng, scale):
    link = channel(DIRECT + ECHOES, rng) + noise(rng)
    assert excess(link * scale) == near(excess(link), 1e-5)


@pytest.mark.parametrize("precision", [np.complex128, np.complex64])
@pytest.mark.parametrize("delays", [DELAYS, [1, 2, 300]])
def test_no_noise_at_all(rng, precision, delays):
    paths = [*DIRECT, *zip(delays, [50, 30, 5], strict=True)]
    ranges = offgrid_ranges(capture_of(ue=channel(paths, rng, 4).astype(precision)))
    assert ranges.range_m / TAP_M == near(delays, 2e-3)
    assert ranges.accuracy_m.min() > 1e-4


@pytest.mark.parametrize("kind", ["guards", "comb", "unequal", "scattered"])
def test_pilots(rng, kind):
    pilots = np.exp(2j * np.pi * rng.random(N))
    if kind == "guards":
        pilots[:100] = pilots[-77:] = pilots[N // 2 - 1 : N // 2 + 2] = 0
    elif kind == "comb":
        pilots *= 2 * (np.arange(N) % 4 == 1)
    elif kind == "unequal":
        pilots *= rng.uniform(0.1, 1.7, N)
    else:
        pilots *= 2 * (rng.random(N) < 0.25)
    link = pilots * channel(DIRECT + ECHOES, rng, -6.1) + noise(rng)
    link[pilots == 0] = 1e9
    assert excess(link, pilots=pilots) == near(DELAYS)


def test_gains_are_those_of_the_channel_under_a_comb(rng):
    pilots = 3j * (np.arange(N) % 3 == 2)
    gains, delays_s = np.array([2 - 1j, 0.01j]), np.array([-4.2, 17.9]) * TAP_S
    link = np.exp(-2j * np.pi * SPACING_HZ * np.outer(np.arange(N), delays_s)) @ gains
    paths = estimate_paths(pilots * link, SPACING_HZ, pilots)
    assert paths.delays_s / TAP_S == near(delays_s / TAP_S, 1e-5)
    assert paths.gains == pytest.approx(gains, rel=1e-4)


@pytest.mark.parametrize("size", [64, 1201, 65536])
def test_any_number_of_subcarriers(rng, size):
    link = channel([*DIRECT, (5.5, 40), (21.2, 35)], rng, -2.5, size) + noise(rng, size)
    assert excess(link, spacing_hz=SPACING_HZ * N / size) == near([5.5, 21.2], 0.05)


def test_sixty_four_echoes(rng):
    delays = 2 + 3 * np.arange(64) + rng.uniform(0, 2, 64)
    paths = [*DIRECT, *zip(delays, rng.uniform(30, 60, 64), strict=True)]
    assert excess(channel(paths, rng) + noise(rng)) == near(delays)


def test_silent_links_give_no_rows_and_a_remark(rng):
    ranges = offgrid_ranges(capture_of(bs=noise(rng)))
    assert len(ranges.range_m) == 0
    assert [warning.split(" heard")[0] for warning in ranges.warnings] == ["the BS", "UE 0", "UE 1"]


def test_the_limit_on_paths_is_reported(rng):
    link = channel([(1 + 6.1 * index, 50 + index % 30) for index in range(180)], rng) + noise(rng)
    assert "more paths than can be fitted" in offgrid_ranges(capture_of(bs=link)).warnings[0]


@pytest.mark.parametrize("leakage", [[(0, 60)], [(0, 135)], [(0, 110), (0.3, 70)]])
def test_leakage_is_no_target(rng, leakage):
    assert round_trips(channel(leakage + ECHOES, rng) + noise(rng)) == near(DELAYS)


@pytest.mark.parametrize("cable", [3.3, 40.0])
@pytest.mark.parametrize("leakage_takes_cable", [False, True])
def test_a_stated_cable_is_taken_out(rng, cable, leakage_takes_cable):
    leakage = channel([(0, 80)], rng, cable * leakage_takes_cable)
    link = leakage + channel(ECHOES, rng, cable) + noise(rng)
    assert round_trips(link, bs_delay_s=cable * TAP_S) == near(DELAYS)


def roll_off(depth=0.3, share=0.1):
    edge = np.clip((np.abs(np.linspace(-1, 1, N)) - 1 + share) / share, 0, 1)
    return 1 - depth * np.sin(np.pi / 2 * edge) ** 2


FILTERS = {
    "roll-off": roll_off(),
    "parabola": 1 - 0.1 * np.linspace(-1, 1, N) ** 2,
    "droop": 1 / np.sqrt(1 + 0.3 * np.linspace(-1, 1, N) ** 4),
    "ripple": 10 ** (0.2 / 20 * np.cos(np.linspace(0, 2 * np.pi * 5.3, N))),
}


@pytest.mark.parametrize("name", FILTERS)
def test_a_filter_does_not_become_echoes(rng, name):
    bs = FILTERS[name] * channel([(30, 55), (77.7, 50)], rng) + noise(rng)
    ue = FILTERS[name] * channel(DIRECT + ECHOES, rng, 3.4) + noise(rng)
    ranges = offgrid_ranges(capture_of(bs, ue))
    assert ranges.of(0, "excess") / TAP_M == near(DELAYS)
    assert ranges.of(BS, "own") * 2 / TAP_M == near([30, 77.7])


@pytest.mark.parametrize("name", FILTERS)
def test_a_filter_does_not_move_the_first_arrival_of_a_background(rng, name):
    clutter = FILTERS[name] * channel([(0, 85), (6.2, 80), (33, 75)], rng)
    link = clutter + FILTERS[name] * channel([(12.3, 28), (60, 25)], rng)
    assert excess(link + noise(rng), clutter + noise(rng)) == near([12.3, 60], 0.2)


@pytest.mark.parametrize("noise_level", [0, 1])
def test_dense_clutter_is_subtracted(rng, noise_level):
    clutter = dense_clutter(rng)
    link = shifted(clutter + channel(ECHOES, rng), 8.3) + noise_level * noise(rng)
    background = 1e-3j * (shifted(clutter, -5.6) + noise_level * noise(rng))
    assert excess(link, background) == near(DELAYS)


def test_a_weak_first_arrival_is_found_ahead_of_many_stronger_paths(rng):
    later = zip(np.arange(8, 360, 11) + rng.random(32), np.linspace(71, 65, 32), strict=True)
    clutter = channel([(0, 58), *later], rng)
    link = shifted(clutter + channel(ECHOES, rng), 8.3) + noise(rng)
    assert excess(link, clutter + noise(rng)) == near(DELAYS)


def test_sharp_echoes_are_not_fitted_again_as_copies_of_the_background(rng, monkeypatch):
    monkeypatch.delattr("uesense_lib.ranging.offgrid.echoes.shaped_band")
    clutter = dense_clutter(rng)
    link = clutter + channel(ECHOES, rng) + noise(rng)
    assert excess(link, clutter + noise(rng)) == near(DELAYS)


def test_echoes_that_went_through_the_background_s_room_are_one_row_each(rng):
    clutter = channel([(0, 85), (3.4, 80), (9.1, 78)], rng)
    link = clutter + sum(0.01 * shifted(clutter, delay) for delay in DELAYS) + noise(rng)
    assert excess(link, clutter + noise(rng)) == near(DELAYS)


def test_clutter_and_leakage_are_subtracted_at_the_bs(rng):
    clutter = dense_clutter(rng)
    link = clutter + channel([(0, 70), *ECHOES], rng) + noise(rng)
    assert round_trips(link, clutter + noise(rng)) == near(DELAYS)


def test_clutter_weaker_than_the_echoes_is_subtracted(rng):
    clutter = channel([(25, 24), (70, 20)], rng)
    link = clutter + channel(ECHOES, rng) + noise(rng)
    assert round_trips(link, clutter + noise(rng)) == near(DELAYS)


@pytest.mark.parametrize("noise_level", [0, 1])
def test_an_empty_background_changes_nothing(rng, noise_level):
    link = channel(ECHOES, rng) + noise(rng)
    assert round_trips(link, noise_level * noise(rng)).tolist() == round_trips(link).tolist()


@pytest.mark.parametrize("blocked", [(20, 50), (20, 84), (0, 88)])
def test_a_shadow_is_no_echo(rng, blocked):
    paths = [(0, 88), (7.5, 78), (20, blocked[1] if blocked[0] else 70), (55, 76), (81, 60)]
    parts = [channel([path], rng) for path in paths]
    left = sum(part for part, path in zip(parts, paths, strict=True) if path != blocked)
    link = shifted(left + channel(ECHOES, rng), 4.4) + noise(rng)
    assert excess(link, sum(parts) + noise(rng)) == near(DELAYS)


@pytest.mark.parametrize("layout", ["interleaved", "block"])
def test_uplink_ranges_wrap_at_their_unambiguous_range(rng, layout):
    pilots = np.zeros((2, N), complex)
    pilots[0, slice(1, None, 8) if layout == "interleaved" else slice(300, 600)] = 1
    uplink = pilots * channel([(20.4, 55), (170, 50)], rng) + noise(rng)
    fields = {"uplink_responses": uplink, "uplink_pilots": pilots, "uplink_spacing_hz": 60e3}
    ranges = offgrid_ranges(capture_of(bs=np.zeros(N), **fields))
    tap_m = SPEED_OF_LIGHT_M_S / (2 * N * 60e3)
    assert ranges.of(0, "own") / tap_m == near(
        [20, 20.4] if layout == "interleaved" else [20.4, 170]
    )


@pytest.mark.parametrize("guard", [0, 70])
@pytest.mark.parametrize("is_floored", [False, True])
def test_deviations_cover_delays_that_were_rounded_down_to_whole_taps(rng, is_floored, guard):
    modelled, pilots = np.floor if is_floored else np.asarray, np.arange(N) >= guard
    scores = []
    for _ in range(60):
        direct, delays = rng.uniform(0, 10), np.array([20, 50, 90]) + rng.uniform(0, 20, 3)
        echoes = [(delay, 30) for delay in modelled(delays)]
        links = channel(echoes, rng), channel([(modelled(direct), 80), *echoes], rng)
        capture = capture_of(*(x + noise(rng) for x in links), pilots=1.0 * pilots)
        reported = [[(direct + 30) * TAP_M + rng.normal(0, 0.1), 0], [0, 10]]
        ranges = offgrid_ranges(replace(capture, ue_positions=reported))
        assert any("whole number of taps" in text for text in ranges.warnings) == is_floored
        truth_m = np.r_[delays / 2, delays - direct] * TAP_M
        if len(ranges.range_m) == len(truth_m):  # noise now and then adds a row
            scores.append((ranges.range_m - truth_m) / ranges.accuracy_m)
    assert len(scores) > 55
    for kind in np.hsplit(np.array(scores), 2):
        assert (kind.mean(), kind.std()) == pytest.approx((0, 1), abs=0.25)


def test_the_capture_s_hints_are_passed_on(rng):
    link = channel(ECHOES, rng) + noise(rng)
    ranges = offgrid_ranges(capture_of(bs=link, range_accuracy_m=0.3, ue_accuracy_m=2.0))
    assert ranges.accuracy_m.tolist() == [0.3] * 3
    assert ranges.ue_accuracy_m.tolist() == [2.0, 2.0]
    assert ranges.snr_db == pytest.approx([snr for _, snr in ECHOES], abs=1.5)


@pytest.mark.parametrize("has_background", [False, True])
def test_the_direct_path_s_strength_is_on_the_echoes_scale(rng, has_background):
    clutter = channel([(0, 70), (9, 80)], rng)
    background = 0.01 * (clutter + noise(rng)) if has_background else None
    link = clutter + channel([(30, 50)], rng) + noise(rng)
    ranges = offgrid_ranges(capture_of(ue=link, ue_background=background))
    assert ranges.direct_snr_db[0] - ranges.snr_db[-1] == pytest.approx(20, abs=0.2)
    assert np.isnan(ranges.direct_snr_db[1])


def test_a_background_s_own_paths_are_handed_on(rng):
    clutter = channel([(0, 60), (9, 70), (21.3, 45)], rng)
    link = shifted(clutter + channel([(30, 50)], rng), 4.4) + noise(rng)
    backgrounds = {"ue_background": clutter + noise(rng), "bs_background": clutter + noise(rng)}
    static = offgrid_ranges(capture_of(clutter + noise(rng), link, **backgrounds)).background
    assert static.of(0, "excess") / TAP_M == near([9, 21.3], 0.02)
    assert static.of(BS, "own") * 2 / TAP_M == near([9, 21.3], 0.02)
    levels_db = static.snr_db[static.anchor == 0] - static.direct_snr_db[0]
    assert levels_db == pytest.approx([10, -15], abs=0.2)
    assert offgrid_ranges(capture_of(ue=link)).background is None


def test_a_filtered_direct_path_and_faint_clutter_are_subtracted(rng):
    clutter = FILTERS["roll-off"] * channel([(0, 100), (5.5, 60)], rng)
    link = shifted(clutter + FILTERS["roll-off"] * channel(ECHOES, rng), 2.2) + noise(rng)
    assert excess(link, clutter + noise(rng)) == near(DELAYS)


def test_profiles_show_the_clutter_before_and_the_echo_after(rng):
    clutter = channel([(0, 80), (30, 70)], rng)
    link = shifted(clutter + channel([(12.25, 40)], rng), -7.7) + noise(rng)
    capture = capture_of(ue=link, ue_background=clutter + noise(rng))
    range_m, before_db, after_db = delay_profiles(capture, 0)
    assert range_m[[before_db.argmax(), after_db.argmax()]] / TAP_M == near([0, 12.25], 0.01)
    assert [before_db.max(), after_db.max()] == pytest.approx([80 - 1.8, 40 - 1.8], abs=0.5)
    assert len(delay_profiles(capture, BS).range_m) == 0
    with pytest.raises(InputError, match="anchor"):
        delay_profiles(capture, 2)


@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        ((np.ones((2, 32)), 1e3), "response"),
        ((np.full(32, np.nan), 1e3), "response"),
        ((np.ones(4), 1e3), "response"),
        ((np.ones(32), 0), "subcarrier_spacing_hz"),
        ((np.ones(32), 1e3, np.ones(31)), "pilots"),
    ],
)
def test_bad_input_names_its_field(arguments, field):
    with pytest.raises(InputError, match=field):
        estimate_paths(*arguments)
