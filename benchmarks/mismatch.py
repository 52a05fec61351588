"""Score the joint method where the world is not as it assumes: GPS error, taps and height."""

import numpy as np

import uesense_lib as ues
from uesense_lib import study
from uesense_lib.records import BS, Ranges
from uesense_lib.simulate import Setup, Trial
from uesense_lib.study import joint_schemes, paper_schemes

PHYSICAL, SEED = Setup(channel="physical", sampling="all"), 31
JOINT = {"joint": joint_schemes.joint}
BS_HEIGHT_M, UE_HEIGHT_M, RANGE_ERROR_M = 10.0, 1.5, 0.003


def raised(scene, height_m, rng):
    """The table of ranges that a scene would give if its targets were at this height."""
    bs = np.append(scene.bs, BS_HEIGHT_M)
    targets = np.insert(scene.targets, 2, height_m, axis=1)
    true, reported = (np.insert(u, 2, UE_HEIGHT_M, axis=1) for u in (scene.ues, scene.reported_ues))
    out_m = np.linalg.norm(targets - bs, axis=1)
    back_m = np.linalg.norm(targets - true[:, None], axis=2)
    excess_m = out_m + back_m - np.linalg.norm(true - bs, axis=1)[:, None]
    anchor = np.arange(BS, len(true)).repeat(len(targets))
    range_m = np.append(out_m, excess_m) + rng.normal(0, RANGE_ERROR_M, len(anchor))
    path = np.where(anchor == BS, "own", "excess")
    return Ranges(bs, reported, anchor, path, range_m, RANGE_ERROR_M)


def main():
    print("Good UEs that claim nothing, K = 4, 3 + 2 UEs")
    schemes = JOINT | {"bound": joint_schemes.at_the_bound}
    errors = {"effective_error_m": [0.03, 0.3, 0.6, 1.0]}
    table = study.monte_carlo(PHYSICAL, schemes, 150, SEED, over=errors, workers=1)
    print(study.report(table, "effective_error_m", "missed", "in_ellipse"))

    print("\nDelays on the tap grid, at 100 MHz")
    schemes = JOINT | {"paper": paper_schemes.proposed}
    table = study.monte_carlo(Setup(subcarriers=825), schemes, 150, SEED, workers=1)
    print(study.report(table, "missed"))

    missed = silent = 0
    for index in range(scenes := 30):
        scene = Trial(PHYSICAL, SEED, index).scene
        fix = ues.localize(raised(scene, 15.0, np.random.default_rng([SEED, index])))
        lost = int((study.match(scene.targets, fix.targets)[0] > 1).sum())
        missed += lost
        silent += lost and not any("height" in warning for warning in fix.warnings)
    print(f"\nTargets at 15 m: {missed} of {scenes * PHYSICAL.targets} missed")
    print(f"{silent} of {scenes} scenes miss one with no warning that names the height")


if __name__ == "__main__":
    main()
