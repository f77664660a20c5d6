"""Print the tables of docs/comparison.md: python3 benches/comparison.py [NUMBER...]

Each cell is a mean over the cases of a set, or over three seeds, from `kinegraph compare --skip 10`.
`sweep` in place of a number prints what the attitude filters' gains were chosen by.
"""

import itertools
import json
import statistics
import sys
import tempfile
from pathlib import Path
from typing import Any

from common import BINARY, SHARED, print_table, run

SEEDS = [1, 2, 3]
GRAPH = "batch,window,ekf,srukf"
ATTITUDE = "smekf,mahony,madgwick"
SURVEY = "zhu,yun,young-pure,young-perfect"
CHAIN = "chain-ukf,chain-ekf,s2s1,s2s1s2"

# A set of real recordings or a list of scenarios, its methods, and its figures.
COLUMNS = [
    [
        ("two-link", f"{GRAPH},{ATTITUDE}", ["joint", "inclination"]),
        ("five-link", f"{GRAPH},{ATTITUDE}", ["joint", "seconds"]),
        ("chain-camera/noisy", GRAPH, ["position"]),
        ("single", f"{GRAPH},{ATTITUDE},{SURVEY}", ["total", "inclination", "seconds"]),
        ("human/walk", f"{GRAPH},{ATTITUDE}", ["angle_centred", "seconds"]),
    ],
    [
        ("gait-circle gait-straight jump", GRAPH, ["position", "attitude", "seconds"]),
        ("gait-circle-exact gait-straight-exact jump-exact", GRAPH, ["position", "attitude"]),
    ],
    [
        (name, f"batch,window,{ATTITUDE}", ["attitude"])
        for name in ["drift-100", "drift-1000", "dynamic-100", "dynamic-1000"]
    ],
    [
        ("peppoloni", f"batch,window,{CHAIN},{SURVEY}", ["joint", "accuracy", "seconds"]),
        ("ruffaldi", f"batch,window,{CHAIN},{SURVEY}", ["joint"]),
        *[
            (f"survey-{name}", f"batch,window,{CHAIN},{SURVEY}", ["accuracy"])
            for name in ["elbow", "flexion", "abduction"]
        ],
    ],
]


def scores(name: str, methods: str, scratch: Path, *flags: object) -> list[dict[str, Any]]:
    cases = sorted((SHARED / "data" / name).glob("**/recording.toml"))
    for scenario, seed in itertools.product([] if cases else name.split(), SEEDS):
        cases.append(scratch / f"{scenario}-{seed}")
        run(BINARY, "simulate", scenario, "--seed", seed, "--out", cases[-1])
    run(BINARY, "compare", *cases, "--methods", methods, "--skip", 10, "--out", scratch / "out", *flags)
    return list(json.loads((scratch / "out/compare.json").read_text())["rows"])


def cell(rows: list[dict[str, Any]], method: str, figure: str) -> str:
    """The mean over the runs that converged, with the count of those that did not."""
    runs = [row for row in rows if row["method"] == method]
    values = [row[figure] for row in runs if row["converged"] is not False]
    mean = f"{statistics.mean(values):.2f}" if values and None not in values else ""
    return mean if len(values) == len(runs) else f"{mean} ({len(runs) - len(values)} not converged)"


def print_comparison(table: list[tuple[str, str, list[str]]], scratch: Path) -> None:
    sets = [(name, scores(name, methods, scratch), figures) for name, methods, figures in table]
    columns = [
        (f"{name.split()[0]}{'…' * (' ' in name)} {figure}", rows, figure)
        for name, rows, figures in sets
        for figure in figures
    ]
    methods = dict.fromkeys(row["method"] for _, rows, _ in sets for row in rows)
    print_table(
        ["method", *(heading for heading, _, _ in columns)],
        [[f"`{method}`", *(cell(rows, method, figure) for _, rows, figure in columns)] for method in methods],
    )


def print_sweep(scratch: Path) -> None:
    """`total` on `single`, which for `smekf` is `inclination`."""
    methods = f"{ATTITUDE},{SURVEY}".split(",")[:-1]
    settings = [("--gain", gain) for gain in [0.1, 0.3, 1, 3, 10]]
    settings += [("--integral-gain", gain) for gain in [0, 0.3, 3]]
    table = []
    for flag, gain in settings:
        rows = scores("single", ",".join(methods) if flag == "--gain" else "mahony", scratch, flag, gain)
        cells = [cell(rows, method, "inclination" if method == "smekf" else "total") for method in methods]
        table.append([f"`{flag} {gain}`", *cells])
    print_table(["setting", *methods], table)


def main() -> None:
    run("cargo", "build", "--release")
    for wanted in sys.argv[1:] or "1234":
        with tempfile.TemporaryDirectory() as scratch:
            if wanted == "sweep":
                print_sweep(Path(scratch))
            else:
                print_comparison(COLUMNS[int(wanted) - 1], Path(scratch))


if __name__ == "__main__":
    main()
