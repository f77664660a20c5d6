"""Print the table of docs/comparison.md on people's legs: python3 benches/legs.py [METHOD...]

Each person's takes are solved as a session, and every method has that calibration.
score_people.py scores them.
"""

import importlib
import statistics
import sys
import tempfile
from pathlib import Path

from common import BINARY, SHARED, print_table, run

sys.path.append(str(SHARED / "tools"))
scorer = importlib.import_module("score_people")

METHODS = "batch window ekf srukf smekf mahony madgwick"
SETS = ["stairs-made", "run-made", "clinic-made"]
MEASURES = ["flexion", "centred", "others"]
# In s. The runs begin in mid-stride, and a tracker has no pose before its first start-up.
SKIP = 2.0


def scores(person: Path, method: str, out: Path) -> list[dict[str, float]]:
    """Those of each take that has truth and moves."""
    takes = sorted(path.parent for path in person.glob("*/recording.toml"))
    run(BINARY, "solve", *takes, "--session", "--method", method, "--out", out)
    scored = [take for take in takes if (take / "truth").is_dir() and take.name != "n-pose"]
    return [scorer.score(take, out / take.name, SKIP) for take in scored]


def cells(name: str, method: str, out: Path) -> list[str]:
    people = sorted((SHARED / "data/people" / name).resolve().glob("*/"))
    rows = [row for person in people for row in scores(person, method, out)]
    return [f"{statistics.mean(row[measure] for row in rows):.1f}" for measure in MEASURES]


def main() -> None:
    run("cargo", "build", "--release")
    with tempfile.TemporaryDirectory() as out:
        rows = [
            [f"`{method}`", *(cell for name in SETS for cell in cells(name, method, Path(out)))]
            for method in sys.argv[1:] or METHODS.split()
        ]
    print_table(["method", *(f"{name} {measure}" for name in SETS for measure in MEASURES)], rows)


if __name__ == "__main__":
    main()
