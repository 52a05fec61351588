"""Each mistake is named and, where it can be, undone. Correct data is left alone."""

import re
from dataclasses import replace

import numpy as np
import pytest

import uesense_lib as ues
from uesense_lib.diagnosis import geometry, inquiry
from uesense_lib.diagnosis.conventions import convention_suspects
from uesense_lib.diagnosis.judge import Support
from uesense_lib.estimation import CUT_SHORT, locate_jointly
from uesense_lib.pipeline import mend_and_localize
from uesense_lib.ranging.offgrid import offgrid_ranges
from uesense_lib.records.basics import SPEED_OF_LIGHT_M_S as C
from uesense_lib.samples import SCENES
from uesense_lib.simulate import Setup, Trial
from uesense_lib.study.traced import traced_capture

BS = np.array([12.0, -7.0])
UES = BS + np.array([[31, -12], [-25, 39], [-34, -22], [8, 44], [41, 27], [-6, -38]])
TARGETS = BS + np.array([[18.0, 9.0], [-27.0, 14.0], [-9.0, -41.0]])
N, SPACING_HZ = 512, 480e3
OWN_M = np.linalg.norm(TARGETS - BS, axis=1)
BACK_M = np.linalg.norm(TARGETS - UES[:, None], axis=2)
DIRECT_M = np.linalg.norm(UES - BS, axis=1)[:, None]
REPORTED = UES + np.random.default_rng(0).normal(0, 0.1, UES.shape)
SYMBOLS = 1j ** np.random.default_rng(1).integers(4, size=N) * np.exp(0.25j * np.pi)
GUARDED = (abs(np.arange(N) - N // 2) < 230) & (np.arange(N) != N // 2)


def capture(echo=0.03, count=N, seed=2, noise=1e-3, **fields):
    rng = np.random.default_rng(seed)

    def link(lengths_m, gains):
        turns = np.outer(lengths_m, np.arange(count)) * SPACING_HZ / C
        gains = gains * np.exp(2j * np.pi * rng.random(len(lengths_m)))
        return gains @ np.exp(-2j * np.pi * turns) + rng.normal(0, noise, (count, 2)) @ [1, 1j]

    paths_m = np.hstack([DIRECT_M, OWN_M + BACK_M]) + rng.uniform(-10, 10, (len(UES), 1))
    at_ues = [link(lengths_m, [1, echo, echo, echo]) for lengths_m in paths_m]
    return ues.Capture(BS, REPORTED, SPACING_HZ, link(2 * OWN_M, echo), at_ues, **fields)


def links(change, data=None, **fields):
    data = data or capture()
    at_bs, at_ues = change(data.bs_response), change(data.ue_responses)
    return replace(data, bs_response=at_bs, ue_responses=at_ues, **fields)


def against(data, background):
    return replace(
        data, bs_background=background.bs_response, ue_backgrounds=background.ue_responses
    )


def spaced(factor):
    return replace(capture(), subcarrier_spacing_hz=SPACING_HZ * factor)


def placed(change, data=None):
    return replace(data or capture(), bs_position=change(BS), ue_positions=change(REPORTED))


def late(delay_s):
    ramp = np.exp(-2j * np.pi * np.arange(N) * SPACING_HZ * delay_s)
    return replace(capture(), bs_response=capture().bs_response * ramp)


def table(at_ues=OWN_M + BACK_M, path="bistatic", at_bs=OWN_M, unit=1.0, **fields):
    anchor = np.arange(-1, len(UES)).repeat(len(TARGETS))
    range_m = np.append(at_bs, at_ues) / unit
    return ues.Ranges(BS, REPORTED, anchor, np.where(anchor < 0, "own", path), range_m, **fields)


def degrees(xy):
    """Latitude and longitude, from the lengths of a degree at 48° north."""
    return (xy - BS)[..., ::-1] / [111_190, 74_625] + [48, 11]


def unshifted(values):
    return np.fft.ifftshift(values, axes=-1)


def miss_m(fix, truth=TARGETS):
    assert len(fix.targets) == len(truth)
    return np.linalg.norm(fix.targets[:, None] - truth, axis=2).min(axis=0).max()


def diagnoses(fix):
    return [each for each in fix.warnings if re.search("For this fix|No target is reported", each)]


UNDONE = {
    "FFT order": lambda: links(unshifted),
    "FFT order, odd": lambda: links(unshifted, capture(count=N - 1)),
    "FFT order, with guards": lambda: links(lambda h: unshifted(h * GUARDED)),
    "FFT order, but not the pilots": lambda: links(
        lambda h: unshifted(h * SYMBOLS), pilots=SYMBOLS
    ),
    "conjugated": lambda: links(np.conj),
    "descending": lambda: links(lambda h: h[..., ::-1]),
    "I and Q swapped": lambda: links(lambda h: h.imag + 1j * h.real),
    "UEs' responses seem to be conjugated": lambda: replace(
        capture(), ue_responses=capture().ue_responses.conj()
    ),
    "time domain": lambda: links(np.fft.ifft),
    "time domain, of a centred band": lambda: links(lambda h: np.fft.ifft(unshifted(h))),
    "sub-bands, two": lambda: links(lambda h: h * np.repeat([1, -1], N // 2)),
    "sub-bands, four": lambda: links(lambda h: h * np.exp(1j * np.repeat([0, 2, 1, 5], N // 4))),
    "cut out": lambda: links(lambda h: np.delete(h, N // 2, axis=-1)),
    "magnitude and phase": lambda: links(lambda h: abs(h) + 1j * np.angle(h)),
    "divided out": lambda: replace(capture(), pilots=SYMBOLS),
    "pilots seem to be conjugated": lambda: links(lambda h: h * SYMBOLS, pilots=SYMBOLS.conj()),
    "swapped back": lambda: against(capture(echo=0, seed=3), capture()),
    "identical": lambda: against(capture(), capture()),
    "kHz": lambda: spaced(1e-3),
    "bandwidth": lambda: spaced(N),
    "bandwidth, with guards": lambda: spaced(1.1 * N),
    "taken as 480000 Hz": lambda: spaced(0.5),
    "spacing, by any factor": lambda: spaced(1.37),
    "positions seem to have the wrong unit, kilometres": lambda: placed(lambda xy: xy / 1e3),
    "positions seem to have the wrong unit, centimetres": lambda: placed(lambda xy: xy * 100),
    "positions seem to have the wrong unit, millimetres": lambda: placed(
        lambda xy: xy * 1e3, table()
    ),
    "positions seem to have the wrong unit, feet": lambda: placed(lambda xy: xy / 0.3048),
    "relative to the BS": lambda: replace(capture(), ue_positions=REPORTED - BS),
    "x and y": lambda: replace(capture(), bs_position=BS[::-1]),
    "height": lambda: placed(lambda xy: np.insert(xy, 1, 1.5, axis=-1)),
    "ranges seem to have the wrong unit, kilometres": lambda: table(unit=1e3),
    "kilometres, with accuracies in metres": lambda: table(unit=1e3, accuracy_m=0.02),
    "ranges and the positions": lambda: placed(lambda xy: xy / 1e3, table(unit=1e3)),
    "ranges seem to have the wrong unit, centimetres": lambda: table(unit=1e-2),
    "ranges seem to have the wrong unit, millimetres": lambda: table(unit=1e-3, accuracy_m=20),
    "ranges seem to have the wrong unit, feet": lambda: table(unit=0.3048),
    "in nanoseconds": lambda: table(at_bs=2 * OWN_M, unit=C * 1e-9),
    "in seconds": lambda: table(unit=C),
    "scale": lambda: table(unit=0.75),
    "be round trips": lambda: table(at_bs=2 * OWN_M),
    "be round trips, at every anchor": lambda: table(2 * BACK_M, "own", 2 * OWN_M),
    "divided by 2, as if": lambda: table((OWN_M + BACK_M) / 2),
    'be "excess"': lambda: table(OWN_M + BACK_M - DIRECT_M),
    'be "bistatic"': lambda: table(path="excess"),
    'be "own"': lambda: table(BACK_M),
    "ns late": lambda: late(25e-9),
    "ns late, past every echo": lambda: late(700e-9),
    "ns early": lambda: late(-60e-9),
    "ns early, before zero": lambda: late(-400e-9),
    "ns late, in a table": lambda: table(at_bs=OWN_M + 9),
    "all the ranges": lambda: table(OWN_M + BACK_M + 7, at_bs=OWN_M + 7),
    "too short": lambda: table(OWN_M + BACK_M - 11),
    "another order": lambda: replace(
        capture(), ue_responses=capture().ue_responses[[2, 0, 5, 1, 3, 4]]
    ),
}
LOST = {
    "magnitudes": lambda: links(abs),
    "dB": lambda: links(lambda h: 20 * np.log10(abs(h))),
    "real parts": lambda: links(np.real),
    "pilots still on": lambda: links(lambda h: h * SYMBOLS),
    "pilots do not match": lambda: links(lambda h: h * SYMBOLS, pilots=np.roll(SYMBOLS, 7)),
    "another origin": lambda: replace(capture(), ue_positions=REPORTED + np.array([5e5, 5e6])),
    "identical, in an empty scene": lambda: against(capture(echo=0), capture(echo=0)),
}


@pytest.mark.parametrize("name", UNDONE)
def test_a_mistake_is_named_first_and_undone(name):
    fix = ues.localize(UNDONE[name]())
    assert diagnoses(fix) == fix.warnings[:1]
    assert name.split(",")[0] in fix.warnings[0] and "For this fix" in fix.warnings[0]
    assert name.partition("unit, ")[2] in fix.warnings[0]
    assert miss_m(fix) < 0.5


@pytest.mark.parametrize("method", ["joint", "paper"])
@pytest.mark.parametrize("name", LOST)
def test_a_mistake_that_cannot_be_undone_is_named_and_gives_no_target(name, method):
    fix = ues.localize(LOST[name](), method)
    assert diagnoses(fix) == fix.warnings and len(fix.warnings) == 1
    assert name.split(",")[0] in fix.warnings[0]
    assert not len(fix.targets)


@pytest.mark.parametrize(("step", "words"), [(1, "latitude and long"), (-1, "longitude and lat")])
def test_degrees_come_back_as_metres_from_the_bs(step, words):
    mended, fix = mend_and_localize(placed(lambda xy: degrees(xy)[..., ::step]), "joint")
    assert words in fix.warnings[0]
    assert miss_m(fix, TARGETS - BS) < 0.5
    assert mended.ue_positions == pytest.approx(REPORTED - BS, abs=0.01)


def test_the_remedy_for_a_cable_works():
    (delay_s,) = re.findall(r"bs_delay_s = ([-+.e\d]+\d)", ues.localize(late(25e-9)).warnings[0])
    fix = ues.localize(replace(late(25e-9), bs_delay_s=float(delay_s)))
    assert not fix.warnings and miss_m(fix) < 0.5


def test_two_mistakes_are_both_named():
    fix = ues.localize(links(lambda h: unshifted(h).conj()))
    first, second = diagnoses(fix)
    assert "FFT order" in first and "conjugated" in second
    assert miss_m(fix) < 0.5


def test_impossible_ranges_are_named_even_if_no_fix_follows():
    rng = np.random.default_rng(4)
    fix = ues.localize(table(rng.uniform(40, 120, BACK_M.shape), unit=1e3))
    assert "kilometres" in fix.warnings[0] and not len(fix.targets)


def test_the_papers_method_gets_the_mended_data():
    trial = Trial(Setup(effective_ues=5, ineffective_ues=0), 5, 0)
    fix = ues.localize(links(np.conj, trial.capture), "Paper")
    assert "conjugated" in fix.warnings[0]
    assert fix.targets == pytest.approx(ues.localize(trial.capture, "PAPER").targets)


@pytest.mark.parametrize("name", ["in seconds", "be round trips", "ns late, in a table"])
def test_the_papers_method_names_mistakes_in_tables(name):
    fix = ues.localize(UNDONE[name](), "paper")
    assert name.split(",")[0] in fix.warnings[0]
    assert miss_m(fix) < 0.5


def test_the_datas_own_warnings_are_kept():
    for data in (table(unit=1e3), links(np.conj), links(abs)):
        assert ues.localize(replace(data, warnings=("mine",))).warnings[1] == "mine"


PHYSICAL = Setup(channel="physical", sampling="all", subcarriers=1024, subcarrier_spacing_hz=240e3)
SETUPS = {
    "good GPS": PHYSICAL,
    "phones": PHYSICAL.replace(effective_ues=0, ineffective_ues=0, phones=6),
    "noisy": PHYSICAL.replace(bs_power_w=0.02),
    "two UEs": PHYSICAL.replace(effective_ues=2, ineffective_ues=0),
    "one target": PHYSICAL.replace(targets=1),
    "empty": PHYSICAL.replace(targets=0),
}


@pytest.mark.parametrize("name", SETUPS)
def test_correct_captures_are_left_alone(name):
    for index in range(8):
        given = Trial(SETUPS[name], 6, index).capture
        data, fix = mend_and_localize(given, "joint")
        assert data is given and not diagnoses(fix)


FEW_GOOD = PHYSICAL.replace(targets=3, effective_ues=4, ineffective_ues=2)


@pytest.mark.parametrize(("index", "delay_ns"), [(0, 5), (4, 5), (28, 40), (11, -150)])
def test_a_cable_is_measured_where_few_ues_are_good(index, delay_ns):
    trial = Trial(FEW_GOOD, 101, index)
    ramp = np.exp(-2j * np.pi * np.arange(1024) * 240e3 * delay_ns * 1e-9)
    given = replace(trial.capture, bs_response=trial.capture.bs_response * ramp)
    mended, fix = mend_and_localize(given, "joint")
    assert 1e9 * mended.bs_delay_s == pytest.approx(delay_ns, abs=1)
    assert miss_m(fix, trial.scene.targets) < 1


@pytest.mark.parametrize("index", [0, 1, 12])
def test_the_spacing_is_measured_where_few_ues_are_good(index):
    given = replace(Trial(FEW_GOOD, 101, index).capture, subcarrier_spacing_hz=1.3 * 240e3)
    mended, _ = mend_and_localize(given, "joint")
    assert mended.subcarrier_spacing_hz == pytest.approx(240e3, rel=0.01)


@pytest.mark.parametrize("index", [17, 155])
def test_a_table_from_phones_that_looks_coarse_is_left_alone(index):
    trial = Trial(SETUPS["phones"].replace(targets=3), 101, index)
    found = offgrid_ranges(trial.capture)
    direct_m = np.append(np.linalg.norm(trial.scene.ues - trial.scene.bs, axis=1), 0)
    path = np.where(found.anchor < 0, "own", "bistatic")
    range_m = found.range_m + direct_m[found.anchor]
    given = ues.Ranges(found.bs_position, found.ue_positions, found.anchor, path, range_m)
    assert not diagnoses(ues.localize(given))


def test_targets_at_heights_of_their_own_are_no_mistake():
    rng = np.random.default_rng(0)
    bs, anchors = np.append(BS, 10), np.c_[UES, np.full(6, 1.5)]
    for _ in range(5):
        targets = rng.uniform([-30, -40, 15], [50, 30, 60], (3, 3))
        out_m = np.linalg.norm(targets - bs, axis=1)
        given = table(out_m + np.linalg.norm(targets - anchors[:, None], axis=2), at_bs=out_m)
        given = replace(given, bs_position=bs, ue_positions=np.c_[REPORTED, anchors[:, 2]])
        fix = ues.localize(given)
        assert not diagnoses(fix) and miss_m(fix, targets[:, :2]) < 0.5


def test_a_bs_that_recorded_nothing_is_no_mistake():
    fix = ues.localize(replace(capture(), bs_response=np.zeros(N, complex)))
    assert not diagnoses(fix) and miss_m(fix) < 0.5


def test_a_fix_that_was_cut_short_is_retried_only_for_a_proven_mistake(monkeypatch):
    fixes = []

    def cut_short(ranges, _):
        fixes.append(replace(locate_jointly(ranges), warnings=[CUT_SHORT]))
        return fixes[-1]

    monkeypatch.setattr(inquiry, "locate_jointly", cut_short)
    assert ues.localize(late(25e-9)).warnings == [CUT_SHORT] and len(fixes) == 1
    assert "divided out" in ues.localize(UNDONE["divided out"]()).warnings[0]


def test_a_few_echoes_that_fit_do_not_vouch_for_links_that_phase_i_warned_of():
    given, fitting = links(unshifted), table()
    fix, few = locate_jointly(fitting), Support(12.0, 1, 1, 1, True, True, True)
    case = inquiry.Case(given, None, fitting, fix, few)
    assert not inquiry.diagnosed(case).mistakes
    warned = case._replace(ranges=replace(fitting, warnings=("too dense",)))
    assert "FFT order" in inquiry.diagnosed(warned).warnings[0]


@pytest.mark.parametrize("seed", range(4))
def test_reflections_cost_no_second_fix(monkeypatch, seed):
    """One target, whose echoes trail 6 to 12 copies a link, and a fix that fails to find it."""
    rng = np.random.default_rng(seed)
    direct_m = np.append(OWN_M[0], OWN_M[0] + BACK_M[:, 0])
    anchor = np.arange(-1, len(UES)).repeat([7, 13, 9, 11, 8, 12, 10])
    lag_m = rng.exponential(25, len(anchor)) * (np.diff(anchor, prepend=-2) == 0)
    path = np.where(anchor < 0, "own", "bistatic")
    given = ues.Ranges(BS, REPORTED, anchor, path, direct_m[anchor + 1] + lag_m)
    fixes = []

    def nothing(*_):
        fixes.append(ues.Fix(np.zeros((0, 2)), np.zeros((0, 2, 2)), np.ones(6, bool), REPORTED))
        return fixes[-1]

    monkeypatch.setattr(inquiry, "locate_jointly", nothing)
    monkeypatch.setattr(geometry, "locate_jointly", nothing)
    assert not ues.localize(given).warnings and len(fixes) == 1


@pytest.mark.parametrize("method", ["joint", "paper"])
def test_every_fix_of_an_inquiry_is_made_under_the_callers_assumptions(monkeypatch, method):
    mine, seen = ues.Assumptions(), []
    for module in (inquiry, geometry):

        def spy(ranges, assumptions=None, module=module):
            seen.append((module, assumptions is mine))
            return locate_jointly(ranges)

        monkeypatch.setattr(module, "locate_jointly", spy)
    for data in (table(at_bs=OWN_M + 9), table(unit=0.75)):
        ues.localize(data, method, assumptions=mine)
    assert set(seen) == {(inquiry, True), (geometry, True)}


@pytest.mark.parametrize("wrong", [{}, ues.Assumptions, "street", 0])
def test_assumptions_of_another_type_are_refused(wrong):
    with pytest.raises(ues.InputError, match="assumptions: expected an Assumptions"):
        ues.localize(table(), assumptions=wrong)


@pytest.mark.parametrize("size", [0.5, 30])
def test_a_spike_at_the_carrier_is_no_mistake(size):
    spiked = links(lambda h: h + size * (np.arange(N) == N // 2))
    assert not list(convention_suspects(spiked))
    assert not diagnoses(ues.localize(spiked))


def test_odd_but_correct_data_is_left_alone():
    noiseless = capture(echo=0, noise=0)
    for data in (
        table(),
        links(lambda h: h * SYMBOLS * GUARDED, pilots=SYMBOLS * GUARDED),
        against(capture(echo=0), capture(echo=0, seed=3)),
        against(noiseless, noiseless),
        links(np.ones_like),
        links(np.zeros_like),
        links(lambda h: np.random.default_rng(h.ndim).normal(size=(*h.shape, 2)) @ [1, 1j]),
        *(traced_capture(path)[0] for path in SCENES.values()),
    ):
        assert not diagnoses(ues.localize(data))
