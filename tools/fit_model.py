"""Fit the estimator's model to ray-traced walks: python tools/fit_model.py FOLDER

FOLDER holds a `walks.py` and a folder of walks for each family, as for benchmarks/tracking.py. Use
walks that you will not report on. It prints each constant as it should stand in the library:

  clutter    model/clutter.py MULTIPATH    maximum likelihood, given the true direct echoes
  walls      model/walls.py WALLS          the most evidence for the true targets' reflections
  ghosts     model/ghosts.py GHOSTS        the fewest missed and false targets, one step at a time
  ellipses   estimation/estimates.py WIDENING    95% of the errors inside their ellipses

Each starts from the library's present values. `ghosts` runs the estimator about ten times over.
"""

import argparse
import runpy
import sys
from collections import Counter
from pathlib import Path

import numpy as np
from joblib import Memory, Parallel, delayed
from scipy.optimize import minimize

import uesense_lib as ues
from uesense_lib.estimation import estimates, evidence
from uesense_lib.estimation.hypotheses import anchors_alone
from uesense_lib.model import clutter, ghosts, walls
from uesense_lib.model.geometry import QUANTITIES, STATES, measure
from uesense_lib.model.scan import LINK, TIME, detections_of, scan_of
from uesense_lib.model.site import site_of
from uesense_lib.ranging.doppler import doppler_ranges
from uesense_lib.ranging.offgrid import offgrid_ranges
from uesense_lib.records.basics import ELLIPSE_95

FRAMES = (2, 9, 16, 23)
PARTS = ("clutter", "walls", "ghosts", "ellipses")
DIRECT_GATE, DIRECT_ERROR = 14.0, (0.1, 0.03)  # chi-squared; in range and in rate
GHOST_STEPS = ghosts.Ghosts(cost=2.0, share=0.1, lasting=5.0, unlit=4.0)


def source(path):
    return runpy.run_path(str(path.parents[1] / "walks.py"))


def detected(path):
    """A walk, its table of detections over time, and a snapshot's table for each of FRAMES."""
    walks, seed = source(path), int(path.stem)
    walk = walks["load"](path)
    table = doppler_ranges(ues.Recording(**walks["recording"](walk, seed)))
    captures = (ues.Capture(**walks["snapshot"](walk, frame, seed)) for frame in FRAMES)
    return path, walk, table, [offgrid_ranges(capture) for capture in captures]


def labelled_scans(cases):
    """Scans, each with the true targets' states, the links' receivers, and the direct echoes."""
    for _, walk, timed, snapshots in cases:
        for frame, snapshot in zip(FRAMES, snapshots, strict=True):
            rows = detections_of(timed)
            rows = rows[abs(rows[:, TIME] - walk["frame_times_s"][frame]) < 0.1]
            for table, own in ((timed, rows), (snapshot, detections_of(snapshot))):
                if len(own):
                    yield labelled(walk, frame, table, own)


def labelled(walk, frame, table, rows):
    site = site_of(table, rows, True, ues.Assumptions())
    anchors = anchors_alone(site).state
    anchors[1:, :3] = walk["ues"] - site.origin
    links = np.unique(rows[:, LINK]).astype(int)
    scan = scan_of(rows, rows[0, TIME], links, anchors, site.assumptions)
    targets = np.zeros((walk["positions"].shape[1], STATES))
    targets[:, :2], targets[:, 2] = walk["positions"][frame] - site.origin[:2], site.height_m
    targets[:, 3:5] = walk["velocities"][frame]
    direct = np.full((len(targets), len(links)), -1)
    h, H = np.zeros(len(QUANTITIES)), np.zeros((2, len(QUANTITIES), STATES))
    for k, link in np.ndindex(direct.shape):
        measure(scan.kind[link], anchors[0], targets[k], anchors[scan.anchor[link]], 0.0, h, H)
        own = np.flatnonzero(scan.link == link)
        squares = (scan.z[own, :2] - h[:2]) ** 2 / (scan.R[own, :2] + np.square(DIRECT_ERROR))
        if (squares := np.nansum(squares, axis=1)).min() < DIRECT_GATE:
            direct[k, link] = own[squares.argmin()]
    return scan, targets, anchors[scan.anchor], direct


def intensity(scan, direct, shape):
    """λ at each detection, and the log likelihood of those that are no direct echo."""
    is_direct = np.isin(np.arange(len(scan.z)), direct)
    shapes = clutter.clutter_of(scan.link, scan.z, scan.snr_db, ues.Assumptions(), shape)
    rates = np.ones(len(scan.anchor) + 2)
    for _ in range(3):
        found, log_likelihood = clutter.clutter_intensity(
            shapes, scan.first, 1.0 * is_direct, rates
        )
    return found, log_likelihood - np.log(found[is_direct]).sum()


def fit_clutter(scans):
    def shape_of(logs):
        values = np.exp(logs).round(9).tolist()
        return clutter.Multipath(*zip(values[:8:2], values[1:8:2], strict=True), values[8])

    def cost(logs):
        return -np.mean([intensity(scan, direct, shape_of(logs))[1] for scan, *_, direct in scans])

    start = np.log(np.hstack(clutter.MULTIPATH))
    best = minimize(cost, start, method="L-BFGS-B", options={"maxiter": 15}).x
    return f"MULTIPATH = {shape_of(np.log([float(f'{each:.2g}') for each in np.exp(best)]))}"


def fit_walls(scans):
    cases = [(*each, intensity(each[0], each[3], clutter.MULTIPATH)[0]) for each in scans]

    def log_evidence(shape):
        total = 0.0
        for scan, targets, receivers, direct, density in cases:
            nothing = np.zeros(len(density)), np.zeros((0, 3))
            for target, own in zip(targets, direct, strict=True):
                found = walls.reflections(scan, density, *nothing, own, target, receivers, shape)
                total += found.log_gain[own[own >= 0]].sum() + found.log_prior + found.log_images
        return total

    # Walls that fall short are left out of the evidence, so it cannot say how many there are.
    # And true positions cannot say how well estimated ones place an image.
    best, most = walls.WALLS, log_evidence(walls.WALLS)
    for factor in (1.3, 1.1):
        for name in (
            name for name in best._fields if name not in ("mirrors", "lag_m", "image_error_m")
        ):
            for step in (factor, 1 / factor):
                while True:
                    value = float(f"{getattr(best, name) * step:.2g}")
                    other = best._replace(**{name: value})
                    if max(other[:3]) > 0.95 or (score := log_evidence(other)) <= most:
                        break
                    best, most = other, score
    return f"WALLS = {best}"


def scored(case, shape):
    """Counts, and each found target's squared Mahalanobis distance."""
    path, walk, timed, snapshots = case
    walks, evidence.GHOSTS = source(path), shape
    visible, counts, squares = walks["visible"](walk), Counter(), []
    tracks = ues.track(timed) if len(timed.anchor) else None
    for frame, snapshot in zip(FRAMES, snapshots, strict=True):
        fix = ues.localize(snapshot)
        results = [(fix.targets, fix.covariances)]
        if tracks:
            now = abs(tracks.times_s - walk["frame_times_s"][frame + 3]) < 0.1
            results.append((tracks.positions[now], tracks.covariances[now]))
        for at, (places, covariances) in zip((frame, frame + 3), results, strict=False):
            rows, walkers, _ = walks["match"](walk, at, places)
            missed = visible[at].sum() - visible[at, walkers].sum()
            counts.update(visible=visible[at].sum(), missed=missed, false=len(places) - len(rows))
            errors = places[rows] - walk["positions"][at, walkers]
            squares += [
                e @ np.linalg.solve(P, e) for e, P in zip(errors, covariances[rows], strict=True)
            ]
    return counts, squares


def run(cases, shape):
    counts, squares = zip(
        *Parallel(-1)(delayed(scored)(case, shape) for case in cases), strict=True
    )
    total = sum(counts, Counter())
    print(f"  {shape}: { ({name: int(count) for name, count in total.items()}) }", file=sys.stderr)
    return total["missed"] + total["false"], np.concatenate(squares)


def fit_ghosts(cases):
    best, fewest = ghosts.GHOSTS, run(cases, ghosts.GHOSTS)[0]
    for name, size in GHOST_STEPS._asdict().items():
        for step in (size, -size):
            while (value := round(getattr(best, name) + step, 3)) >= 0:
                other = best._replace(**{name: value})
                # A gain that chance could give is no reason to move.
                if (wrong := run(cases, other)[0]) > fewest - np.sqrt(fewest) / 2:
                    break
                best, fewest = other, wrong
    return f"GHOSTS = {best}"


def fit_ellipses(cases):
    factor = np.quantile(run(cases, ghosts.GHOSTS)[1], 0.95) / ELLIPSE_95
    return f"WIDENING = {estimates.WIDENING * factor:.2g}"


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--walks", type=int, default=8, help="those numbered below this")
    parser.add_argument("--fit", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--cache", type=Path, help="a folder of your own, for the detections")
    arguments = parser.parse_args()
    paths = [
        path
        for path in sorted(arguments.folder.glob("*/*.npz"))
        if int(path.stem) < arguments.walks
    ]
    if not paths or not (arguments.folder / "walks.py").is_file():
        parser.error(f"no walks.py, or no walks with those numbers, in {arguments.folder}")
    detect = Memory(arguments.cache, verbose=0).cache(detected)
    cases = [detect(path.resolve()) for path in paths]
    scans = list(labelled_scans(cases))
    fits = (fit_clutter, scans), (fit_walls, scans), (fit_ghosts, cases), (fit_ellipses, cases)
    for part, (fit, data) in zip(PARTS, fits, strict=True):
        if part in arguments.fit:
            print(fit(data), flush=True)


if __name__ == "__main__":
    main()
