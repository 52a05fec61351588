"""Finished chunks on disk, in a folder named after everything that decides their counts."""

import gzip
import json
import re
import zlib
from pathlib import Path
from typing import Any

from ..files.atomic import replacing
from ..simulate import Setup
from .fingerprint import fingerprint
from .provenance import FORMAT_VERSION, LOADED_CODE, package_versions

Chunk = dict[str, Any]  # plain JSON data


class ChunkStore:
    """The chunks of one experiment. Any number of runs may share it."""

    def __init__(self, root: Path, setup: Setup, seed: int, schemes: str) -> None:
        """`schemes` is their fingerprint."""
        versions = [FORMAT_VERSION, LOADED_CODE, package_versions()]
        self._key = fingerprint([versions, setup.model_dump_json(), seed, schemes])
        self._folder = root / self._key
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
        content = self._header(trials) | {"tallies": chunk}
        try:
            with replacing(self._path(trials)) as file:
                file.write(gzip.compress(json.dumps(content).encode(), compresslevel=3))
        except OSError as error:
            raise OSError(
                error.errno,
                f"cannot store a chunk in {self._folder}: {error.strerror}. "
                "Finished chunks are kept, and the same command continues from them",
            ) from None

    def _read(self, trials: range) -> Chunk | None:
        """None if the file is damaged, which gzip's checksum shows, or is another chunk's."""
        try:
            content = json.loads(gzip.decompress(self._path(trials).read_bytes()))
            chunk = content.pop("tallies")
        except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError, AttributeError):
            return None
        return chunk if content == self._header(trials) else None

    def _header(self, trials: range) -> dict[str, object]:
        span = [trials.start, trials.stop]
        return {"format_version": FORMAT_VERSION, "key": self._key, "trials": span}

    def _path(self, trials: range) -> Path:
        return self._folder / f"{trials.start:09d}-{trials.stop:09d}.json.gz"
