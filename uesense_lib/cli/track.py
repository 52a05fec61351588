"""Follow what moves in a recording (.npz, .mat, .h5) or a range table with times (.csv, .xlsx)."""

import argparse
from functools import partial
from pathlib import Path

from ..files import load
from ..files.report import describe_tracks, save_tracks
from ..records import Capture
from ..records.basics import InputError
from ..tracker import track
from . import assuming, outputs

CSV_SUFFIXES = (".csv", ".txt")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    assuming.add_argument(parser)
    parser.add_argument("--json", action="store_true", help="print the tracks as one JSON object")
    parser.add_argument(
        "--csv", type=Path, metavar="FILE", help="write a row for each target and instant"
    )
    outputs.add_plot_argument(parser, "the tracks")
    parser.add_argument(
        "--smooth",
        action="store_true",
        help="let each row use later data too",
    )


@outputs.without_collection_pauses()
def run(arguments: argparse.Namespace) -> int:
    outputs.check_output("--csv", arguments.csv, CSV_SUFFIXES, arguments.file)
    outputs.check_output("--plot", arguments.plot, outputs.PLOT_SUFFIXES, arguments.file)
    assumptions = assuming.parsed(arguments.assume)
    data = load(arguments.file)
    if isinstance(data, Capture):
        raise InputError(
            f"{arguments.file}: is a capture of one instant; use uesense localize, or give a "
            "recording, which has bs_responses, times_s and carrier_hz"
        )
    tracks = track(data, smooth=arguments.smooth, assumptions=assumptions)
    if arguments.csv:
        save_tracks(data, tracks, arguments.csv)
    if arguments.plot:
        from ..plots.tracks import plot_tracks  # slow to import

        outputs.save_map(partial(plot_tracks, tracks, data), arguments.plot)
    if arguments.json:
        print(outputs.as_json(data, vars(tracks), "positions", "ue_positions"))
    else:
        print(describe_tracks(data, tracks))
    return 0
