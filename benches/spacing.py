"""Print what wide keyframes cost in accuracy, for docs/speed.md: python3 benches/spacing.py"""

import importlib
import statistics
import sys
import tempfile
from pathlib import Path

from common import BINARY, SHARED, print_table, run

sys.path.append(str(SHARED / "tools"))
scorers = [importlib.import_module(name) for name in ["score", "score_people"]]

INTERVALS = [0.1, 0.3]
MEASURES = ["joint", "flexion", "centred", "others"]
SEEDS = [1, 2, 3, 4]


def means(cases: list[Path], interval: float, out: Path, options: list[str]) -> dict[str, float]:
    """Made-up cases have the truth of both scorers."""
    is_real = SHARED in cases[0].parents
    results = out if len(cases) > 1 else out / cases[0].name
    run(BINARY, "solve", *cases, "--keyframe-interval", interval, "--out", results, *options)
    rows = [
        scorer.score(case, out / case.name, 0.0)
        for case in cases
        for scorer in (scorers[1:] if is_real else scorers)
        if (case / "truth").exists()
    ]
    found = {key: [row[key] for row in rows if key in row] for key in MEASURES}
    return {key: statistics.mean(values) for key, values in found.items() if values}


def row(name: str, cases: list[Path], scratch: Path, options: list[str]) -> list[str]:
    fine, wide = (means(cases, interval, scratch / f"{name} {interval}", options) for interval in INTERVALS)
    return [name, *(f"{wide[key] / fine[key] - 1:+.0%}" if key in fine else "" for key in MEASURES)]


def main() -> None:
    run("cargo", "build", "--release")
    with tempfile.TemporaryDirectory() as folder:
        scratch, rows = Path(folder), []
        for name in ["arm", "arm-made", "knee", "legs"]:
            cases = sorted(path.parent for path in (SHARED / "data/people" / name).glob("*/recording.toml"))
            rows.append(row(f"people/{name}", cases, scratch, ["--session"] if name == "arm" else []))
        cases = [scratch / f"seed-{seed}" for seed in SEEDS]
        for seed, case in zip(SEEDS, cases, strict=True):
            run(BINARY, "simulate", "full-body", "--duration", 50, "--seed", seed, "--out", case)
        rows.append(row("a simulated full body", cases, scratch, []))
    print_table(["set", *MEASURES], rows)


if __name__ == "__main__":
    main()
