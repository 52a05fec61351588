"""One method's result on one scene, and a table of many."""

import numpy as np

from uesense_lib import study
from uesense_lib.study.metrics import in_ellipse
from uesense_lib.study.tally import BAD_UE_M
from uesense_lib.study.track_scores import rows_at

FOUND = ["Found", "False", "95% of errors within", "Switches a target", "In their 95% ellipse"]


def score(case, walk, tracks):
    """`walks.score`, and from the same pairs the ellipses and GOSPA, cut off at the tolerance."""
    result = case.walks.score(walk, tracks.times_s, tracks.ids, tracks.positions)
    visible, inside, gospa_m = case.walks.visible(walk), [], []
    for frame in np.flatnonzero(walk["frame_times_s"] >= case.walks.WARM_UP_S):
        near = rows_at(tracks, walk["frame_times_s"][frame], 0.1001)
        rows, walkers, _ = case.walks.match(walk, frame, tracks.positions[near])
        offsets_m = tracks.positions[near[rows]] - walk["positions"][frame, walkers]
        inside += list(in_ellipse(offsets_m, tracks.covariances[near[rows]]))
        # As in the counts, a walker who is not visible is neither missed nor makes a row false.
        counted = np.delete(near, rows[~visible[frame, walkers]])
        truth = walk["positions"][frame, visible[frame]]
        gospa_m.append(study.gospa(truth, tracks.positions[counted], walk["tolerance_m"]))
    return result | {
        "targets": int(visible.any(axis=0).sum()),
        "inside": sum(inside),
        "matched": len(inside),
        "gospa_m": float(np.mean(gospa_m)),
    }


def bad_ue_errors_m(walk, reported, repaired):
    """Of the UEs that end over 2 m off, and hear a target's direct echo in half the frames."""
    true, echoes = walk["ues"].reshape(-1, len(reported), 3)[-1, :, :2], walk["echoes"]
    direct = echoes[(echoes[:, 3] == 0) & (echoes[:, 4] == 0)]
    frames = [len(np.unique(direct[direct[:, 1] == 1 + ue, 0])) for ue in range(len(true))]
    hears = 2 * np.array(frames) >= len(walk["positions"])
    is_bad = np.linalg.norm(reported[:, :2] - true, axis=1) > BAD_UE_M
    return list(np.linalg.norm(repaired - true, axis=1)[hears & is_bad])


def header(*names):
    return f"{line(*names)}\n{'|---' * len(names)}|"


def line(*texts):
    return f"| {' | '.join(texts)} |"


def cells(results, columns):
    """Intervals are over scenes, since the frames of one fail together."""

    def each(name):
        return [result[name] for result in results]

    def has(name):
        return all(name in result for result in results)

    def share(name, of):
        return rate(each(name), each(of)) if has(name) else "-"

    errors_m, bad_m = (np.concatenate(each(name)) for name in ("errors_m", "bad_ue_errors_m"))
    texts = {
        "Found": share("found", "visible"),
        "False": share("false", "visible"),
        "95% of errors within": f"{np.percentile(errors_m, 95):.2f} m" if len(errors_m) else "-",
        "Switches a target": share("switches", "targets"),
        "In their 95% ellipse": share("inside", "matched"),
        "Heights within two deviations": share("heights_inside", "matched"),
        "Bad UEs' median error": f"{np.median(bad_m):.2f} m of {len(bad_m)}" if len(bad_m) else "-",
        "GOSPA": f"{np.mean(each('gospa_m')):.2f} m",
        "Time a scene": f"{np.mean(each('cpu_s')):.1f} s",
        "Over the FFTs": f"{sum(each('cpu_s')) / sum(each('fft_s')):.0f}×" if has("fft_s") else "-",
    }
    return [texts[column] for column in columns]


def rate(counts, totals):
    count, total = np.sum(counts), np.sum(totals)
    if not total:
        return f"{count} / 0"
    low, high = 100 * np.array(study.scene_interval(counts, totals))
    return f"{count} / {total} = {count / total:.1%} ({low:.1f} to {high:.1f})"
