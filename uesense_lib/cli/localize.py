"""Locate the targets in a capture (.npz, .mat, .h5) or a range table (.csv, .xlsx)."""

import argparse
from dataclasses import replace
from functools import partial

from ..files import load
from ..files.report import anchor_name, describe_fix
from ..pipeline import METHODS, mend_and_localize
from ..records import BS, Capture, Fix, Ranges, Recording, checks
from ..records.basics import SPEED_OF_LIGHT_M_S, InputError
from . import assuming, outputs

_MOST_CURVES = 40  # more circles and ellipses than this would hide the map


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.add_argument(
        "--method",
        type=str.lower,
        choices=METHODS,
        default="joint",
        help="this project's estimator (the default), or the paper's",
    )
    parser.add_argument(
        "--bs-delay-ns",
        type=float,
        metavar="NS",
        help="the delay that cables and filters add to the BS's own link, out and back",
    )
    assuming.add_argument(parser)
    parser.add_argument("--json", action="store_true", help="print the fix as one JSON object")
    outputs.add_plot_argument(parser, "the scene")


@outputs.without_collection_pauses()
def run(arguments: argparse.Namespace) -> int:
    outputs.check_output("--plot", arguments.plot, outputs.PLOT_SUFFIXES, arguments.file)
    assumptions = assuming.parsed(arguments.assume)
    if assumptions and arguments.method == "paper":
        raise InputError("--assume: the paper's method takes no assumptions; use --method joint")
    data = load(arguments.file)
    if isinstance(data, Recording):
        raise InputError(f"{arguments.file}: is a recording, not one snapshot; use uesense track")
    if arguments.bs_delay_ns is not None:
        data = _calibrated(data, arguments.bs_delay_ns)
    data, fix = mend_and_localize(data, arguments.method, assumptions=assumptions)
    if arguments.plot:
        from ..plots.scene import plot_map  # slow to import

        curves = isinstance(data, Ranges) and len(data.range_m) <= _MOST_CURVES
        outputs.save_map(partial(plot_map, data, fix, curves=curves), arguments.plot)
    print(_as_json(data, fix) if arguments.json else describe_fix(data, fix))
    return 0


def _calibrated(data: Capture | Ranges, delay_ns: float) -> Capture | Ranges:
    longest_ns = checks.MAX_DELAY_S * 1e9
    if not abs(delay_ns) <= longest_ns:
        raise InputError(f"--bs-delay-ns: expected at most ±{longest_ns:g}, got {delay_ns:g}")
    if 0 < abs(delay_ns) < checks.MAX_DELAY_S:
        raise InputError(f"--bs-delay-ns: {delay_ns:g} looks like seconds; give {delay_ns * 1e9:g}")
    delay_s = delay_ns / 1e9
    if isinstance(data, Ranges):
        one_way_m = SPEED_OF_LIGHT_M_S * delay_s / 2
        return replace(data, range_m=data.range_m - one_way_m * (data.anchor == BS))
    warnings = data.warnings
    if data.bs_delay_s not in (None, delay_s):
        warnings += (f"--bs-delay-ns took the place of the file's bs_delay_s, {data.bs_delay_s:g}",)
    return replace(data, bs_delay_s=delay_s, warnings=warnings)


def _as_json(data: Capture | Ranges, fix: Fix) -> str:
    names = data.ue_names if isinstance(data, Ranges) else None
    numbered = [anchor_name(data, ue) for ue in range(len(data.ue_positions))]
    fields = vars(fix) | {"ue_names": names or numbered}
    return outputs.as_json(data, fields, "targets", "ue_positions")
