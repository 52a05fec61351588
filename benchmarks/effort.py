"""CPU time on dense inputs within the formats' limits, where the caps on effort must hold."""

import time
from contextlib import suppress

import numpy as np

import uesense_lib as ues
from uesense_lib.records import BS

KINDS = ("excess", "bistatic", "own")


def table(count, each, at_bs=None, kinds=("excess",), values="random", stated=False, static=False):
    """`count` UEs with `each` ranges of each kind: random, all alike, or those of real targets."""
    rng, at_bs = np.random.default_rng(1), at_bs or each
    places, targets = rng.uniform(-50, 50, (count, 2)), rng.uniform(-50, 50, (max(each, at_bs), 2))
    out, back = np.hypot(*targets.T), np.linalg.norm(targets[:each] - places[:, None], axis=2)
    true = {"own": back, "bistatic": out[:each] + back}
    true["excess"] = true["bistatic"] - np.hypot(*places.T)[:, None]
    range_m = np.concatenate([out[:at_bs], *(true[kind].ravel() for kind in kinds)])
    rows = len(range_m)
    if values != "real":
        range_m = rng.uniform(5, 100, rows) if values == "random" else np.full(rows, 40.0)
    return ues.Ranges(
        np.array([0.0, 0.0, 8.0]) if static else np.zeros(2),
        np.column_stack([places, np.full(count, 1.5)]) if static else places,
        np.r_[np.full(at_bs, BS), np.tile(np.repeat(np.arange(count), each), len(kinds))],
        np.r_[["own"] * at_bs, np.repeat(kinds, count * each)],
        range_m,
        accuracy_m=np.full(rows, stated) if stated else None,
        snr_db=rng.uniform(15, 45, rows) if stated else None,
        direct_snr_db=np.full(count, 70.0) if stated else None,
        background=table(count, 32, stated=stated) if static else None,
    )


def guarded_capture(count, subcarriers=65536):
    """Paths between taps, on a band with a guard: the LASSO's slowest case."""
    rng, index = np.random.default_rng(1), np.arange(subcarriers)
    pilots = (index < 0.9 * subcarriers) + 0j
    waves = np.exp(-2j * np.pi * np.outer([20.4, 50.4, 90.4], index) / subcarriers)
    links = pilots * ([1, 0.1, 0.01] @ waves + 1e-5 * rng.normal(size=(1 + count, subcarriers)))
    return ues.Capture(
        bs_position=np.zeros(2),
        ue_positions=rng.uniform(-50, 50, (count, 2)),
        subcarrier_spacing_hz=6e3,
        bs_response=links[0],
        ue_responses=links[1:],
        pilots=pilots,
    )


CASES = [
    ("joint", "5 UEs x 256 random", lambda: table(5, 256)),
    ("joint", "5 UEs x 256 alike", lambda: table(5, 256, values="alike")),
    ("joint", "40 UEs x 64, background", lambda: table(40, 64, stated=0.02, static=True)),
    ("joint", "256 UEs x 256 real", lambda: table(256, 256, values="real", stated=0.01)),
    ("joint", "256 UEs x 128 x 3 kinds", lambda: table(256, 128, kinds=KINDS)),
    ("paper", "256 UEs x 1, 32 targets", lambda: table(256, 1, 32)),
    ("paper", "20 UEs x 2, 1 target", lambda: table(20, 2, 1)),
    ("paper", "4 UEs x 30 alike", lambda: table(4, 30, values="alike")),
    ("paper", "2 UEs x 3000, 32 targets", lambda: table(2, 3000, 32)),
    ("paper", "5 UEs x 65,536 subcarriers", lambda: guarded_capture(5)),
]


def main():
    for method in ("joint", "paper"):  # compiled code is loaded outside the timing
        for small in (table(4, 6, stated=0.02, static=True), table(3, 2, 1), table(4, 1)):
            with suppress(ues.InputError):
                ues.localize(small, method)
    print("CPU time of one fix (target: about 10 s at most)")
    for method, name, make in CASES:
        data, started_s = make(), time.process_time()
        try:
            fix = ues.localize(data, method)
            outcome = f"{len(fix.targets)} targets" + ", cut short" * ("cut short" in str(fix))
        except ues.InputError:
            outcome = "refused"
        print(
            f"{method}  {name:<28}{time.process_time() - started_s:5.1f} s  {outcome}", flush=True
        )


if __name__ == "__main__":
    main()
