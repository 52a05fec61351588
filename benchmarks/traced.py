"""Score a method on ray-traced scenes: python benchmarks/traced.py FOLDER

FOLDER holds scenes named 00.json, 01.json, ..., or holds one such folder for each family of scenes.
Scenes 0-3, 8-11, 16-19, ... are for tuning; the rest are held out. Both rates are per visible
target, with exact 95% intervals that take targets as independent. Repeats redraw the noise, the
clocks and the GPS errors of the same scenes, so they say nothing more about other scenes: the
intervals are those of one repeat's worth of targets.
"""

import argparse
import re
import zlib
from collections import Counter
from pathlib import Path

from scipy.stats import beta, gamma

import uesense_lib as ues
from uesense_lib.pipeline import METHODS
from uesense_lib.study.traced import score, traced_capture

SPLITS = ("tuning", "held-out", "all")
SCENE_NAME = re.compile(r"(\d+)\.json(\.gz)?")


def scenes_in(folder):
    names = (SCENE_NAME.fullmatch(path.name) for path in folder.iterdir())
    return sorted((int(name[1]), folder / name[0]) for name in names if name)


def families_in(folder):
    folders = [folder, *sorted(path for path in folder.iterdir() if path.is_dir())]
    return {family.resolve().name: scenes for family in folders if (scenes := scenes_in(family))}


def split_of(number):
    return "tuning" if (number // 4) % 2 == 0 else "held-out"


def score_scene(path, seed, method):
    capture, truth = traced_capture(path, seed)
    try:
        return score(ues.localize(capture, method).targets, truth)
    except ues.InputError:  # a search too large to finish: its targets count as missed
        return score([], truth) | {"refused": 1}


def score_family(family, scenes, arguments):
    totals = {split: Counter() for split in SPLITS}
    for number, path in scenes:
        if arguments.split not in ("all", split_of(number)):
            continue
        for repeat in range(arguments.repeats):
            seed = [arguments.seed, zlib.crc32(family.encode()), number, repeat]
            counts = score_scene(path, seed, arguments.method)
            if arguments.failures and (counts["false"] or counts["found"] < counts["visible"]):
                print(f"  {path}, seed {seed}: {counts}")
            for split in {split_of(number), arguments.split}:
                totals[split].update(counts)
    return totals


def found_interval(found, visible):
    """Clopper-Pearson."""
    low = beta.ppf(0.025, found, visible - found + 1) if found else 0.0
    return low, beta.ppf(0.975, found + 1, visible - found) if found < visible else 1.0


def false_interval(false, visible):
    """Poisson, since there can be more false estimates than targets."""
    low = gamma.ppf(0.025, false) if false else 0.0
    return low / visible, gamma.ppf(0.975, false + 1) / visible


def rate(count, visible, interval, repeats):
    if not visible:
        return f"{count} / 0"
    low, high = interval(count / repeats, visible / repeats)
    return f"{count:>4} / {visible:<4} {count / visible:6.1%} [{low:.1%}, {high:.1%}]"


def row(family, split, found, false, hidden_found, refused):
    return f"{family:<8} {split:<9} {found:<36} {false:<36} {hidden_found:>12} {refused:>8}"


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--repeats", type=int, default=1, help="noise draws for each scene")
    parser.add_argument("--split", choices=SPLITS, default="all", help="run only these scenes")
    parser.add_argument("--method", choices=METHODS, default="joint")
    parser.add_argument("--failures", action="store_true", help="list them, with their seeds")
    arguments = parser.parse_args()
    if arguments.seed < 0 or arguments.repeats < 1:
        parser.error("--seed must be at least 0, and --repeats at least 1")
    families = families_in(arguments.folder) if arguments.folder.is_dir() else {}
    if not families:
        parser.error(f"no scenes such as 00.json in {arguments.folder} or its folders")

    print(row("scenes", "split", "visible found", "false estimates", "hidden found", "refused"))
    for family, scenes in families.items():
        for split, counts in score_family(family, scenes, arguments).items():
            if counts:
                found = rate(counts["found"], counts["visible"], found_interval, arguments.repeats)
                false = rate(counts["false"], counts["visible"], false_interval, arguments.repeats)
                print(row(family, split, found, false, counts["hidden_found"], counts["refused"]))


if __name__ == "__main__":
    main()
