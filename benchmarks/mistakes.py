"""How often `localize` names a mistake rightly, and how often it blames correct data.

python benchmarks/mistakes.py [--scenes 20] [--traced FOLDER] [--walks FOLDER] [--measured FOLDER]

The folders add ray-traced scenes, as for traced.py, and those that hold walks.py and measured.py.
Intervals are exact, at 95%.
"""

import argparse
import runpy
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import uesense_lib as ues
from uesense_lib.diagnosis.inquiry import diagnosed, first_case
from uesense_lib.ranging.offgrid import offgrid_ranges
from uesense_lib.records.basics import SPEED_OF_LIGHT_M_S
from uesense_lib.simulate import Setup, Trial
from uesense_lib.simulate.ofdm import qpsk
from uesense_lib.study.metrics import interval
from uesense_lib.study.traced import traced_capture

USUAL = Setup(
    channel="physical",
    sampling="all",
    targets=3,
    effective_ues=4,
    ineffective_ues=2,
    subcarriers=1024,
    subcarrier_spacing_hz=240e3,
)
PHONES = USUAL.replace(effective_ues=0, ineffective_ues=0, phones=6)
METRES_PER_DEGREE = np.array([111_229.0, 74_625.0])  # north and east, at 48° north


def links(capture, change):
    return replace(
        capture, bs_response=change(capture.bs_response), ue_responses=change(capture.ue_responses)
    )


def turned(capture, *turns):
    count = len(capture.bs_response)
    return links(capture, lambda h: h * np.array(turns)[np.arange(count) * len(turns) // count])


def symbols(capture):
    return qpsk(capture.bs_response.shape, np.random.default_rng(0))


def spacing(capture, factor):
    return replace(capture, subcarrier_spacing_hz=capture.subcarrier_spacing_hz * factor)


def positions(data, change):
    return replace(
        data, bs_position=change(data.bs_position), ue_positions=change(data.ue_positions)
    )


def in_degrees(data):
    return positions(data, lambda xy: (xy - data.bs_position)[..., ::-1] / METRES_PER_DEGREE + 48)


def late(capture, delay_s):
    hertz = np.arange(len(capture.bs_response)) * capture.subcarrier_spacing_hz
    return replace(capture, bs_response=capture.bs_response * np.exp(-2j * np.pi * hertz * delay_s))


def with_background(capture, empty):
    return replace(capture, bs_background=empty.bs_response, ue_backgrounds=empty.ue_responses)


def emptied(trial):
    """The same anchors, recorded without the targets."""
    empty = Trial(trial.setup.replace(targets=0), trial.seed, trial.index + 10**6)
    vars(empty)["scene"] = replace(trial.scene, targets=np.zeros((0, 2)))
    return empty.capture


def table(trial, path="bistatic"):
    """The capture's ranges as a plain table would give them."""
    found = offgrid_ranges(trial.capture)
    direct_m = np.linalg.norm(trial.scene.ues - trial.scene.bs, axis=1)[found.anchor]
    at_ue = found.path == "excess"
    range_m = found.range_m + direct_m * at_ue * (path == "bistatic")
    paths = np.where(at_ue, path, "own")
    return ues.Ranges(found.bs_position, found.ue_positions, found.anchor, paths, range_m)


def times(ranges, factor, own=1.0):
    return replace(ranges, range_m=ranges.range_m * factor * np.where(ranges.path == "own", own, 1))


def labelled(ranges, path):
    return replace(ranges, path=np.where(ranges.path == "own", "own", path))


# Each mistake: words that its diagnosis must hold, and how to make it from a trial.
MISTAKES = {
    "FFT order": ("FFT order", lambda t: links(t.capture, lambda h: np.fft.ifftshift(h, -1))),
    "conjugated": ("conjugated", lambda t: links(t.capture, np.conj)),
    "descending": ("descending", lambda t: links(t.capture, lambda h: h[..., ::-1])),
    "I and Q swapped": ("I and Q", lambda t: links(t.capture, lambda h: h.imag + 1j * h.real)),
    "impulse response": ("time domain", lambda t: links(t.capture, np.fft.ifft)),
    "half the band negated": ("sub-bands", lambda t: turned(t.capture, 1, -1)),
    "four sub-bands turned": ("sub-bands", lambda t: turned(t.capture, 1, 1j, np.exp(0.7j), -1)),
    "magnitudes": ("magnitudes", lambda t: links(t.capture, abs)),
    "dB": ("magnitudes", lambda t: links(t.capture, lambda h: 20 * np.log10(abs(h)))),
    "real parts": ("real", lambda t: links(t.capture, np.real)),
    "pilots left on": ("still on", lambda t: links(t.capture, lambda h: h * symbols(t.capture))),
    "pilots divided twice": ("already", lambda t: replace(t.capture, pilots=symbols(t.capture))),
    "background swapped": ("swapped back", lambda t: with_background(emptied(t), t.capture)),
    "background identical": ("identical", lambda t: with_background(t.capture, t.capture)),
    "spacing in kHz": ("kHz", lambda t: spacing(t.capture, 1e-3)),
    "bandwidth as spacing": ("bandwidth", lambda t: spacing(t.capture, t.setup.subcarriers)),
    "spacing doubled": ("spacing", lambda t: spacing(t.capture, 2)),
    "spacing 30% high": ("spacing", lambda t: spacing(t.capture, 1.3)),
    "spacing 4% high": ("spacing", lambda t: spacing(t.capture, 1.04)),
    "positions in degrees": ("latitude and", lambda t: in_degrees(t.capture)),
    "positions in km": ("kilometres", lambda t: positions(t.capture, lambda xy: xy / 1e3)),
    "positions in cm": ("centimetres", lambda t: positions(t.capture, lambda xy: xy * 100)),
    "positions in mm": ("millimetres", lambda t: positions(table(t), lambda xy: xy * 1e3)),
    "positions in feet": ("feet", lambda t: positions(t.capture, lambda xy: xy / 0.3048)),
    "ranges in km": ("kilometres", lambda t: times(table(t), 1e-3)),
    "ranges in cm": ("centimetres", lambda t: times(table(t), 100)),
    "ranges in feet": ("feet", lambda t: times(table(t), 1 / 0.3048)),
    "ranges in ns": ("nanoseconds", lambda t: times(table(t), 1e9 / SPEED_OF_LIGHT_M_S, own=2)),
    "ranges in s": ("in seconds", lambda t: times(table(t), 1 / SPEED_OF_LIGHT_M_S)),
    "round trips": ("be round trips", lambda t: times(table(t), 1, own=2)),
    "excess as bistatic": ('be "excess"', lambda t: labelled(table(t, "excess"), "bistatic")),
    "bistatic as excess": ('be "bistatic"', lambda t: labelled(table(t), "excess")),
    "BS 5 ns late": ("ns late", lambda t: late(t.capture, 5e-9)),
    "BS 40 ns late": ("ns late", lambda t: late(t.capture, 40e-9)),
    "BS 900 ns late": ("ns late", lambda t: late(t.capture, 900e-9)),
    "BS 150 ns early": ("ns early", lambda t: late(t.capture, -150e-9)),
    "all ranges 8 m long": (
        "all the",
        lambda t: replace(made := table(t), range_m=made.range_m + 8),
    ),
    "UEs out of order": (
        "another order",
        lambda t: replace(t.capture, ue_responses=np.roll(t.capture.ue_responses, 1, axis=0)),
    ),
}


def simulated(setup, make=lambda trial: trial.capture):
    return lambda seed, count: (make(Trial(setup, seed, index)) for index in range(count))


CORRECT = {
    "good GPS": simulated(USUAL),
    "the paper's layout": simulated(Setup(channel="physical", sampling="all")),
    "on the tap grid": simulated(Setup()),
    "phones": simulated(PHONES),
    "noisy": simulated(USUAL.replace(bs_power_w=0.02)),
    "one target": simulated(USUAL.replace(targets=1)),
    "2 UEs": simulated(USUAL.replace(effective_ues=2, ineffective_ues=0)),
    "3 UEs, one bad": simulated(USUAL.replace(effective_ues=2, ineffective_ues=1)),
    "only bad GPS": simulated(USUAL.replace(effective_ues=0, ineffective_ues=5)),
    "tables": simulated(USUAL, table),
    "tables, phones": simulated(PHONES, table),
    "tables of whole taps": simulated(Setup(), lambda trial: trial.ranges),
    "empty": simulated(USUAL.replace(targets=0)),
    "empty, with background": simulated(
        USUAL.replace(targets=0), lambda trial: with_background(trial.capture, emptied(trial))
    ),
}


def from_folders(arguments):
    """(name, captures) for each family of correct captures that the folders hold."""
    seed, count = arguments.seed, arguments.scenes
    for folder in sorted(arguments.traced.glob("*/")) if arguments.traced else ():
        scenes = sorted(folder.glob("*.json*"))[:count]
        yield f"traced {folder.name}", (traced_capture(path, seed)[0] for path in scenes)
    if arguments.walks:
        walks = runpy.run_path(str(arguments.walks / "walks.py"))
        for folder in sorted({path.parent for path in arguments.walks.glob("*/*.npz")}):
            loaded = map(walks["load"], sorted(folder.glob("*.npz"))[:count])
            fields = (
                walks["snapshot"](walk, seed % 30, seed, gps)
                for walk in loaded
                for gps in ("mixed", "phones")
            )
            yield f"walks {folder.name}", (ues.Capture(**each) for each in fields)
    if arguments.measured:
        measured = runpy.run_path(str(arguments.measured / "measured.py"))
        radios, scene = measured["RADIOS"], measured["scene_on_links"]
        for name, chosen, targets in (("empty", radios, 0), ("two targets", radios[:3], 2)):
            fields = (
                scene(radio, [seed, index], targets)[0]
                for radio in chosen
                for index in range(count // 4)
            )
            yield f"measured, {name}", (ues.Capture(**each) for each in fields)
        frames = range(seed % 5, 220, 5)[:count]
        yield "measured UWB", (ues.Capture(**measured["uwb_capture"](each)[0]) for each in frames)


def rate(count, total):
    low, high = interval(count, total)
    return f"{count} / {total} [{low:.1%}, {high:.1%}]"


def examined(data):
    """The diagnosed case, and the processor seconds that the first fix and the diagnosis took."""
    start = time.process_time()
    case = first_case(data)
    middle = time.process_time()
    return diagnosed(case), middle - start, time.process_time() - middle


def is_right(fix, truth):
    gaps_m = np.linalg.norm(fix.targets[:, None] - truth, axis=2)
    return len(fix.targets) == len(truth) and gaps_m.min(axis=0).max() < 1


def score_mistake(name, setup, arguments):
    words, make = MISTAKES[name]
    named = misnamed = right = 0
    seconds = []
    for index in range(arguments.scenes):
        trial = Trial(setup, arguments.seed, index)
        case, *spent = examined(make(trial))
        said = [mistake.warning for mistake in case.mistakes]
        is_named = len(said) == 1 and words in said[0]
        named, misnamed = named + is_named, misnamed + (bool(said) and not is_named)
        origin = trial.scene.bs - case.data.bs_position
        right += is_right(case.fix, trial.scene.targets - origin)
        seconds.append(sum(spent))
        if arguments.failures and not is_named:
            print(f"  scene {index}: {case.support} {said}")
    times_s = f"{np.median(seconds):.2f}, {max(seconds):.2f}"
    print(f"| {name} | {rate(named, arguments.scenes)} | {misnamed} | {right} | {times_s} |")


def score_correct(name, captures, arguments):
    blamed, spent_ms = 0, []
    for index, data in enumerate(captures):
        case, *spent = examined(data)
        blamed += bool(case.mistakes)
        spent_ms.append(1e3 * np.array(spent))
        if arguments.failures and case.mistakes:
            print(f"  scene {index}: {case.support} {case.mistakes[0].warning}")
    (fix_ms, added_ms), (mean_fix_ms, mean_added_ms) = np.median(spent_ms, 0), np.mean(spent_ms, 0)
    times_ms = f"{fix_ms:.1f} + {added_ms:.2f} | {mean_fix_ms:.1f} + {mean_added_ms:.2f}"
    print(f"| {name} | {rate(blamed, len(spent_ms))} | {times_ms} |", flush=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--scenes", type=int, default=20, help="for each mistake")
    parser.add_argument("--correct-scenes", type=int, default=100, help="for each simulated kind")
    parser.add_argument("--seed", type=int, default=3)
    parser.add_argument("--phones", action="store_true", help="make the mistakes among phones")
    parser.add_argument("--only", default="", help="run the rows whose names hold this")
    parser.add_argument("--failures", action="store_true", help="list them")
    for folder in ("traced", "walks", "measured"):
        parser.add_argument(f"--{folder}", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()

    examined(spacing(Trial(USUAL, 0, 0).capture, 2))  # loads the compiled code
    print("| Mistake | Named | Misnamed | Right fix | Median and longest (s) |")
    for name in MISTAKES:
        if arguments.scenes and arguments.only in name:
            score_mistake(name, PHONES if arguments.phones else USUAL, arguments)
    print("\n| Correct data | Blamed | Median fix + diagnosis (ms) | Mean |")
    for name, draw in CORRECT.items():
        if arguments.correct_scenes and arguments.only in name:
            score_correct(name, draw(arguments.seed, arguments.correct_scenes), arguments)
    for name, captures in from_folders(arguments):
        if arguments.only in name:
            score_correct(name, captures, arguments)


if __name__ == "__main__":
    main()
