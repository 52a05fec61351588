"""Finished chunks of trials on disk, in a folder named after everything that decides them."""

import gzip
import hashlib
import json
import re
import zlib
from pathlib import Path
from typing import Any

from ..files.atomic import replacing
from .provenance import provenance

Chunk = dict[str, Any]  # plain JSON data


class ChunkStore:
    """The chunks of one experiment. Any number of runs may share it."""

    def __init__(self, root: Path, experiment: Any) -> None:
        """`experiment` is JSON data: all that decides a chunk, but for the installed code."""
        record = json.dumps(provenance(experiment=experiment), default=repr)
        self._folder = root / hashlib.sha256(record.encode()).hexdigest()[:24]
        self._folder.mkdir(parents=True, exist_ok=True)
        self._stops: dict[int, list[int]] = {}
        for path in self._folder.iterdir():
            if span := re.fullmatch(r"([0-9]+)-([0-9]+)\.json\.gz", path.name):
                self._stops.setdefault(int(span[1]), []).append(int(span[2]))

    def load(self, wanted: range) -> tuple[range, Chunk] | None:
        """The longest sound chunk that starts where `wanted` does and stays inside it."""
        for stop in sorted(self._stops.get(wanted.start, []), reverse=True):
            trials = range(wanted.start, stop)
            if wanted.start < stop <= wanted.stop and (chunk := self._read(trials)):
                return trials, chunk
        return None

    def save(self, trials: range, chunk: Chunk) -> None:
        content = json.dumps({self._name(trials): chunk})
        try:
            with replacing(self._folder.parent / self._name(trials)) as file:
                file.write(gzip.compress(content.encode(), compresslevel=3))
        except OSError as error:
            raise OSError(
                error.errno,
                f"cannot store a chunk in {self._folder}: {error.strerror}. "
                "Finished chunks are kept, and the same command continues from them",
            ) from None

    def _read(self, trials: range) -> Chunk | None:
        """None if the file is damaged, which gzip's checksum shows, or holds another's name."""
        name = self._name(trials)
        try:
            return json.loads(gzip.decompress((self._folder.parent / name).read_bytes()))[name]
        except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError):
            return None

    def _name(self, trials: range) -> str:
        return f"{self._folder.name}/{trials.start:09d}-{trials.stop:09d}.json.gz"
