"""Copy the notebooks, parameter files and docs into a folder of yours. Nothing is overwritten."""

import argparse
import os
import re
from pathlib import Path

from ..files.atomic import replacing
from ..records.basics import InputError
from ..records.text import printable

SHIPPED = {"notebooks": "*.ipynb", "params": "*.yaml", "docs": "**/*.*"}
# A link to a part of the project that is not copied. Only its text is kept.
LINK_OUT = re.compile(rf"\[([^][]*)\]\(\.\./(?!(?:{'|'.join(SHIPPED)})\b)[^)]*\)".encode())


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="made if it does not exist")


def run(arguments: argparse.Namespace) -> int:
    from ..runner.parameters import shipped_folder

    folder = arguments.folder.expanduser()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; name a folder")
    copied = 0
    for name, pattern in SHIPPED.items():
        for source in sorted(shipped_folder(name).glob(pattern)):
            within = source.relative_to(shipped_folder(name))
            if any(part.startswith(".") for part in within.parts):  # such as Jupyter's checkpoints
                continue
            copy, content = folder / name / within, source.read_bytes()
            if source.suffix == ".md":
                content = LINK_OUT.sub(rb"\1", content)
            copy.parent.mkdir(parents=True, exist_ok=True)
            if not os.path.lexists(copy):
                with replacing(copy) as file:  # contents only: an install may be read-only
                    file.write(content)
                copied += 1
            elif not copy.is_file() or copy.read_bytes() != content:
                print(printable(f"Kept your {copy}, which differs from the one in the package."))
    print(printable(f"Copied {copied} files into {folder}. From there, try:"))
    print("    jupyter lab notebooks\n    uesense run params/quick.yaml")
    return 0
