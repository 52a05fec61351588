"""However correct responses are laid out, the capture is the same."""

from dataclasses import replace

import numpy as np
import pytest

import uesense_lib as ues

M, N = 4, 128
PLACES = np.arange(N) - N // 2
PLACED = {
    "bs_position": [0, 0],
    "ue_positions": np.array([[10.0, 0], [0, 11], [5, 6], [-7, 3]]),
    "subcarrier_spacing_hz": 1e6,
}


def channels(seed=0):
    """The BS's link and each UE's: a strong path and two echoes."""
    rng = np.random.default_rng(seed)
    taps = rng.uniform(0, 3, (1 + M, 1)) + rng.uniform([0, 3, 7], [0, 6, 12], (1 + M, 3))
    gains = [1, 0.1, 0.05] * np.exp(2j * np.pi * rng.random(taps.shape))
    return (gains[..., None] * np.exp(-2j * np.pi * taps[..., None] * PLACES / N)).sum(axis=1)


def packets(symbols, noise=0.0, seed=1, taps=4):
    """(1 + M, symbols, N), each with its own gain and phase, and the UEs' with their own timing."""
    rng, shape = np.random.default_rng(seed), (1 + M, symbols, 1)
    shifts = rng.uniform(-taps, taps, shape) * (np.arange(1 + M) > 0)[:, None, None]
    gains = rng.uniform(0.7, 1.4, shape) * np.exp(2j * np.pi * rng.random(shape))
    clean = H[:, None] * gains * np.exp(-2j * np.pi * shifts * PLACES / N)
    return clean + noise / 2**0.5 * rng.standard_normal((1 + M, symbols, 2 * N)).view(complex)


def qpsk(*shape):
    return 1j ** np.random.default_rng(2).integers(4, size=(*shape, N))


H = channels()


def capture(links=H, **change):
    return ues.Capture(**PLACED | {"bs_response": links[0], "ue_responses": links[1:]} | change)


def rows(capture):
    pilots = 1 if capture.pilots is None else np.where(capture.pilots == 0, 1, capture.pilots)
    return np.array([capture.bs_response, *capture.ue_responses]) / pilots


def misfit(row, truth, timed=False):
    """The RMS that is left of `row` once `truth` is scaled, and unless `timed` delayed, onto it."""
    used = row != 0
    quotient, places = (row / truth)[used], PLACES[used]
    slope = 0 if timed else np.polyfit(places, np.unwrap(np.angle(quotient)), 1)[0]
    level = quotient * np.exp(-1j * slope * places)
    return np.std(level) / abs(level.mean())


def worst_misfit(links):
    return max(misfit(row, H[link], timed=link == 0) for link, row in enumerate(links))


def compound(array, real, imaginary):
    return np.rec.fromarrays([array.real, array.imag], names=[real, imaginary])


LOSSLESS = {
    "transposed": lambda a: a.T,
    "singleton axes": lambda a: a[None, ..., None, None, :, None],
    "last axis of 2": lambda a: np.stack([a.real, a.imag], -1),
    "first axis of 2": lambda a: np.stack([a.real, a.imag]),
    "real and imag": lambda a: compound(a, "real", "imag"),
    "I and Q": lambda a: compound(a, "I", "Q"),
    "lists": lambda a: a.tolist(),
    "columns in a list": lambda a: [row[:, None] for row in np.atleast_2d(a)],
    "objects": lambda a: a.astype(object),
    "nothing masked": np.ma.masked_invalid,
}


@pytest.mark.parametrize("layout", LOSSLESS.values(), ids=LOSSLESS)
def test_a_layout_changes_nothing(layout):
    fields = {"bs_response": H[0], "ue_responses": H[1:], "pilots": qpsk(), "ue_backgrounds": H[:M]}
    fields |= {"uplink_responses": H[1:, :32], "uplink_pilots": qpsk(M)[:, :32]}
    made = capture(uplink_spacing_hz=1e6, **{name: layout(a) for name, a in fields.items()})
    for name, array in fields.items():
        assert np.array_equal(getattr(made, name), array), name
    assert made.warnings == ()


def test_integer_pairs_of_two_ues():
    pairs = np.random.default_rng(0).integers(-32768, 32768, (3, N, 2), dtype=np.int16)
    made = capture(pairs, ue_positions=[[1, 2], [3, 4]])
    assert np.array_equal(rows(made), pairs @ [1, 1j])


@pytest.mark.parametrize("count", [3, 4])
def test_positions_with_a_column_for_each_ue(count):
    positions = PLACED["ue_positions"][:count]
    made = capture(H[: 1 + count], ue_positions=positions.T[None])
    assert np.array_equal(made.ue_positions, positions)


def test_square_positions_beside_transposed_responses_get_a_warning():
    made = capture(bs_position=[0, 0, 1], ue_positions=np.eye(3), ue_responses=H[1:4].T)
    assert "transpose both" in made.warnings[0]


@pytest.mark.parametrize("symbols", [2, M, 20, N, 150])
@pytest.mark.parametrize("order", ["msn", "smn", "snm", "nsm", "nms", "mns"])
def test_symbols_in_any_order_of_axes_are_aligned_without_residue(order, symbols):
    stack = packets(symbols)
    at_bs = np.einsum("sn->" + order.replace("m", ""), stack[0])
    made = capture(bs_response=at_bs, ue_responses=np.einsum(f"msn->{order}", stack[1:]))
    assert worst_misfit(rows(made)) < 1e-9
    assert f"ue_responses: {symbols} symbols a link, of {N} subcarriers" in made.warnings[1]
    assert replace(made, range_accuracy_m=1).warnings == made.warnings


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("is_coherent", [False, True])
def test_a_drifting_gain_is_not_taken_for_the_subcarriers(transposed, is_coherent):
    stack = np.repeat(H[:, None], 40, axis=1) if is_coherent else packets(40)
    if not is_coherent:
        stack *= np.linspace(1, 3, 40)[:, None] / abs(stack).mean(axis=2, keepdims=True)
    stack[..., ::2] = 0
    made = capture(stack.swapaxes(1, 2) if transposed else stack)
    assert worst_misfit(rows(made)) < 1e-9


@pytest.mark.parametrize("noise", [3e-5, 0.03, 1])
def test_averaging_lowers_the_noise_as_it_should(noise):
    assert worst_misfit(rows(capture(packets(64, noise)))) < 1.3 * noise / 8


def test_faint_symbols_of_a_coherent_link_are_simply_averaged():
    stack = packets(100, 10, taps=0) - packets(100, taps=0) + H[:, None]
    np.testing.assert_allclose(rows(capture(stack)), stack.mean(axis=1))


def test_the_bs_keeps_the_mean_timing_of_its_symbols():
    stack = packets(3)
    stack[0] *= np.exp(2j * np.pi * np.outer([0.7, -0.2, -0.5], PLACES) / N)
    assert misfit(capture(stack).bs_response, H[0], timed=True) < 1e-3


def test_lost_and_spoilt_symbols_do_no_harm():
    stack = packets(8, 1e-4)
    stack[0, 0], stack[1, :2], stack[2, 3, 40:50] = np.nan, 0, np.inf
    stack[3, 0] = 5 * qpsk()
    made = capture(stack)
    assert worst_misfit(rows(made)) < 1e-4
    assert "ue_responses: lost symbols (NaN or zero) were skipped: 2" in made.warnings
    assert (
        "ue_responses: values that are NaN, infinite or masked were left out: 10" in made.warnings
    )


def test_links_and_backgrounds_may_each_have_their_own_number_of_symbols():
    stack, static = packets(5), packets(7, seed=3)
    ragged = [stack[1], stack[2, :2].T, stack[3, 0], [stack[4, 0], [], stack[4, 1]]]
    made = capture(stack, ue_responses=ragged, bs_background=static[0], ue_backgrounds=static[1:])
    assert worst_misfit(rows(made)) < 1e-9
    assert worst_misfit([made.bs_background, *made.ue_backgrounds]) < 1e-9


COMBS = np.tile(np.eye(M), N // M) * qpsk()
PILOTS = {  # as given, and as each link received them
    "one row": (qpsk(), qpsk()),
    "one row, repeated": (np.tile(qpsk(), (3, 1)), qpsk()),
    "one a symbol": (qpsk(3) * [[1], [3], [1]], qpsk(3) * [[1], [3], [1]]),
    "one a UE": (qpsk(M), np.vstack([np.ones(N), qpsk(M)])[:, None]),
    "one a link": (qpsk(1 + M), qpsk(1 + M)[:, None]),
    "one a UE and symbol": (qpsk(M, 3), qpsk(M, 3)[[2, 0, 1, 2, 3]]),
    "a comb a UE": (COMBS, np.vstack([qpsk(), COMBS])[:, None]),
}


@pytest.mark.parametrize(("given", "sent"), PILOTS.values(), ids=PILOTS)
def test_pilots_by_symbol_or_by_ue(given, sent):
    stack, static = packets(3) * sent, (packets(3, seed=3) * sent)[1:, :2]
    made = capture(stack, pilots=given, ue_backgrounds=static)
    assert made.pilots.shape == (N,)
    assert worst_misfit(rows(made)) < 1e-9
    assert worst_misfit([H[0], *made.ue_backgrounds / made.pilots]) < 1e-9
    assert np.array_equal(rows(made) != 0, stack.any(axis=1))
    assert any("divided out" in warning for warning in made.warnings) == (sent.ndim > 1)


def test_an_uplink_may_be_stacked():
    made = capture(
        uplink_responses=packets(3)[1:] * qpsk(), uplink_pilots=qpsk(), uplink_spacing_hz=1e6
    )
    assert worst_misfit([H[0], *made.uplink_responses / made.uplink_pilots]) < 1e-9


@pytest.mark.parametrize("absent", [np.full(N, np.nan), np.ma.masked_all(N), None, []])
def test_a_ue_that_recorded_nothing_is_named(absent):
    made = capture(ue_responses=[H[1], H[2], absent, H[4]])
    assert np.array_equal(rows(made), H * [[1], [1], [1], [0], [1]])
    (warning,) = made.warnings
    assert "nothing was recorded for UE 2" in warning


@pytest.mark.parametrize("mark", [np.nan, np.inf, np.ma.masked])
def test_a_missing_value_gets_a_warning_only_where_it_counts(mark):
    used, links = abs(PLACES) < 50, np.ma.array(H.copy())
    links[:, ~used] = mark
    made = capture(links, pilots=used)
    assert np.array_equal(rows(made), H * used)
    assert made.warnings == ()
    links[2, 60] = mark
    assert capture(links, pilots=used).ue_responses[1, 60] == 0
    assert "left out: 1" in capture(links, pilots=used).warnings[0]


@pytest.mark.parametrize("divided", [True, False])
def test_pilots_are_not_divided_out_twice(divided):
    used = abs(PLACES) < 50
    made = capture(np.where(used, H if divided else H * qpsk(), np.inf), pilots=qpsk() * used)
    np.testing.assert_allclose(rows(made), H * used)
    assert len(made.warnings) == divided


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"links": H * np.nan}, "every value is NaN"),
        ({"ue_responses": np.ones((M, 3, 5, N), complex)}, "ue_responses.*antennas, choose one"),
        ({"ue_responses": [H[1], H[2], H[3], H[4, 1:]]}, r"ue_responses\[3\].*\(127,\)"),
        ({"ue_responses": [H[1], H[2], None]}, "expected 4 links"),
        ({"links": packets(3), "pilots": qpsk(2)}, "3 symbols a link, but the pilots have 2"),
        ({"bs_response": np.broadcast_to(H[0], (40_000, N))}, "40,000 symbols.*limit"),
    ],
)
def test_what_cannot_be_arranged_is_named(change, message):
    with pytest.raises(ues.InputError, match=message):
        capture(**change)
