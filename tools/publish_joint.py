"""Store a finished `make joint` run in the checkout: its tables and main figures, under docs."""

import shutil
import sys
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
TABLES = ["gap", "rivals", "ablation", "rates", "quality", "empty", "by_snr", "by_gps", "by_count"]
FIGURES = ["scene", "by_snr", "by_gps", "by_count"]


def publish(run: Path) -> None:
    copies = {
        run / f"{name}{suffix}": CHECKOUT / "docs/tables" / f"joint_{name}{suffix}"
        for name in TABLES
        for suffix in (".csv", ".json")
    } | {run / f"{name}.png": CHECKOUT / "docs/figures" / f"joint_{name}.png" for name in FIGURES}
    if missing := [source.name for source in copies if not source.exists()]:
        sys.exit(f"{run}: not a finished run of 07_joint_estimation; it lacks {', '.join(missing)}")
    for source, copy in copies.items():
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, copy)


if __name__ == "__main__":
    publish(Path(sys.argv[1]) if sys.argv[1:] else CHECKOUT / "results/joint/07_joint_estimation")
