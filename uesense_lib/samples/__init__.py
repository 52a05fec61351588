"""Small inputs to try: three scenes traced with Sionna RT, and a range table. See README.md."""

from pathlib import Path

_FOLDER = Path(__file__).parent

SCENES = {
    "open": _FOLDER / "open" / "03.json.gz",
    "ground": _FOLDER / "ground" / "02.json.gz",
    "street": _FOLDER / "street" / "18.json.gz",
}
RANGE_TABLE = _FOLDER / "ranges.csv"

__all__ = ["RANGE_TABLE", "SCENES"]
