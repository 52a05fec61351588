"""The `uesense` command."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence

from .. import __version__
from ..records.basics import InputError
from ..records.text import printable

COMMANDS = {
    "localize": "locate the targets in a capture (.npz, .mat, .h5) or a range table (.csv, .xlsx)",
    "track": "follow what moves in a recording (.npz, .mat, .h5) or a range table with times",
    "run": "execute notebooks through papermill, as a parameter file says",
    "init": "copy the notebooks and parameter files into a folder",
}
BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments = _parser(words).parse_args(words)
        status: int = arguments.run_command(arguments)
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # as under `| head`; keep Python from flushing again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except InputError as error:
        return _refuse(str(error))
    except OSError as error:
        return _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except KeyboardInterrupt:
        return INTERRUPTED


def _parser(words: list[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="uesense", description="Locate and track passive targets from OFDM echoes."
    )
    parser.add_argument("--version", action="version", version=f"uesense {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    chosen = next((word for word in words if not word.startswith("-")), None)
    for name, summary in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=summary)
        if name == chosen:  # the others may be slow to import
            command = importlib.import_module(f".{name}", __package__)
            subparser.description = command.__doc__
            command.add_arguments(subparser)
            subparser.set_defaults(run_command=command.run)
    return parser


def _refuse(message: str) -> int:
    lines = map(printable, message.split("\n"))
    print("uesense: error:", "\n".join(lines), file=sys.stderr)
    return BAD_INPUT
