"""What every reader does about a file that is too large or is damaged."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from ..records.basics import InputError


def read_at_most(file: BinaryIO | io.BufferedIOBase, most_bytes: int, kind: str) -> bytes:
    data = file.read(most_bytes + 1)
    if len(data) > most_bytes:
        raise InputError(f"is past the limit of {most_bytes // 2**20} MB for {kind}")
    return data


@contextmanager
def refusing_damage(kind: str) -> Iterator[None]:
    """zipfile, zlib, NumPy, SciPy, h5py and openpyxl each have errors of their own."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"is truncated, damaged or not {kind} ({str(error)[:100]})") from None
