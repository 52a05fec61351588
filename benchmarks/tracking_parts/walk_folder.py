"""A folder of ray-traced walks, and a cache of what was computed from it."""

import hashlib
import pickle
import runpy
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import uesense_lib as ues
from uesense_lib.ranging.doppler import doppler_ranges


@cache
def definitions(path):
    """A folder's own script, such as `walks.py`, which defines the inputs and the scoring."""
    return SimpleNamespace(**runpy.run_path(str(path)))


@dataclass(frozen=True)
class Case:
    """One walk, with one draw of its radios and its GPS errors."""

    path: Path
    gps: str
    seed: int
    cache: Path

    @property
    def family(self):
        return self.path.parent.name

    @property
    def walks(self):
        return definitions(self.path.parent.parent / "walks.py")

    @property
    def walk(self):
        return self.walks.load(self.path)

    @property
    def draw(self):
        return self.seed + int(self.path.stem)

    def recording(self):
        return ues.Recording(**self.walks.recording(self.walk, self.draw, self.gps))

    def detect(self, recording):
        """Store the detections that the peer is given, and what they cost."""
        ranges, cpu_s = timed(doppler_ranges, recording)
        digest = hashlib.sha256(ranges.range_m.round(3).tobytes()).hexdigest()
        found = {"fields": vars(ranges), "cpu_s": cpu_s, "digest": digest}
        self.save("detections", found)
        return found

    def detections(self):
        return self.load("detections") or self.detect(self.recording())

    def save(self, name, value):
        self._file(name).parent.mkdir(parents=True, exist_ok=True)
        self._file(name).write_bytes(pickle.dumps(value))

    def load(self, name):
        return pickle.loads(self._file(name).read_bytes()) if self._file(name).exists() else None

    def _file(self, name):
        stem = f"{self.family}-{self.path.stem}-{self.gps}-{self.seed}"
        return self.cache / name / f"{stem}.pickle"


def numbers(text):
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


def scene_files(folder, numbers):
    paths = sorted(path for path in folder.glob("*/*.npz") if path.stem.isdigit())
    return [path for path in paths if int(path.stem) in numbers]


def cases(folder, numbers, gps, seed, cache):
    return [Case(path, gps, seed, cache) for path in scene_files(folder, numbers)]


def timed(function, *arguments):
    started_s = time.process_time()
    return function(*arguments), time.process_time() - started_s
