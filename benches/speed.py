"""Time kinegraph beside GTSAM 4.3 in one run: python3 benches/speed.py [SECTION...]

Needs `pip install gtsam==4.3.0 numpy`, and the recordings and the GTSAM timer in $KINEGRAPH_SHARED.
The sections are: iterations graphs tracking scaling endurance. Short times are the best of three.
"""

import importlib
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import fixed_lag
from common import BINARY, SHARED, run

FULL_BODY = SHARED / "data/human/full-body"


def gtsam_time(*arguments: object) -> Any:
    return json.loads(run(sys.executable, SHARED / "tools/gtsam_time.py", *arguments))


def engine(*arguments: object) -> list[Any]:
    return list(map(json.loads, run("cargo", "bench", "--bench", "engine", "--", *arguments).splitlines()))


def measure(out: Path, *arguments: object) -> dict[str, float]:
    """The solver's summary, with the wall time in s and the peak memory in GiB of the whole command."""
    began = time.perf_counter()
    child = subprocess.Popen(
        [str(BINARY), *map(str, arguments), "--out", str(out)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status != 0:
        sys.exit(f"kinegraph failed: {arguments}")
    whole = {"wall": time.perf_counter() - began, "memory": usage.ru_maxrss / 2**20}
    return {**json.loads((out / "summary.json").read_text())["solver"], **whole}


def best(out: Path, *arguments: object) -> dict[str, float]:
    return min((measure(out, *arguments) for _ in range(3)), key=lambda outcome: outcome["seconds"])


def iterations(out: Path) -> None:
    peak = engine()[0]["flops"]
    print(f"Dense matrix product on one thread: {peak / 1e9:.0f} GFLOP/s")
    for case in ["two-link/1D_04", "five-link/trial1", "human/full-body"]:
        solve = ["solve", SHARED / "data" / case, "--threads"]
        whole = best(out, *solve, 2)
        runs = [best(out, *solve, threads, "--keyframe-interval", 0.1) for threads in [1, 2]]
        one, two = (outcome["seconds"] / outcome["iterations"] for outcome in runs)
        theirs, flops = (
            gtsam_time(SHARED / "data" / case, "--start", out)["seconds"],
            runs[0]["factorization_flops"],
        )
        print(
            f"{case}, per iteration: GTSAM {theirs:.3f} s; one thread {one:.3f} s, "
            f"{theirs / one:.1f}x; two {two:.3f} s, {theirs / two:.1f}x"
        )
        print(
            f"  {flops / 1e9:.2f} GFLOP to factorise; over a whole iteration, "
            f"{flops / one / peak:.0%} of the product's rate"
        )
        print(
            f"  files to files with the defaults, on two threads: {whole['wall']:.2f} s, "
            f"{whole['wall'] / theirs:.1f} GTSAM iterations, with {whole['unknowns']} unknowns"
        )


def rust_peers(path: Path, optimum: float) -> dict[str, float]:
    """Each one's best time on one thread, under any algorithm that comes within 1% of the optimum."""
    build = ["--release", "--manifest-path", "benches/peers/Cargo.toml", "--target-dir", "target/peers"]
    times: dict[str, float] = {}
    for _ in range(3):
        for line in run("env", "RAYON_NUM_THREADS=1", "cargo", "run", *build, "--", path).splitlines():
            row = json.loads(line)
            seconds = row["seconds"] if row["cost"] < 1.01 * optimum else math.inf
            times[row["peer"]] = min(seconds, times.get(row["peer"], math.inf))
    return times


def graphs(out: Path) -> None:
    for name in ["sphere2500", "parking-garage", "intel", "torus3D"]:
        path = SHARED / f"data/pose-graphs/{name}.g2o"
        theirs = min((gtsam_time(path) for _ in range(3)), key=lambda outcome: outcome["seconds"])
        one, two = (best(out, "graph", path, "--threads", threads) for threads in [1, 2])
        ratios = " and ".join(f"{theirs['seconds'] / ours['seconds']:.1f}x" for ours in [one, two])
        print(
            f"{name}: cost {one['final_cost']:.4f} against {theirs['cost']:.4f}; "
            f"{ratios} GTSAM's speed ({theirs['seconds']:.3f} s) on one and two threads"
        )
        for peer, seconds in rust_peers(path, one["final_cost"]).items():
            ratio = f"{seconds / one['seconds']:.1f}x as long" if seconds < math.inf else "misses the optimum"
            print(f"  {peer} on one thread: {ratio}")


def tracking(out: Path) -> None:
    (ours,) = engine("track", FULL_BODY)
    times = ", ".join(f"{key} {1e3 * ours[key]:.1f} ms" for key in ["mean", "p99", "worst"])
    print(f"Tracking human/full-body: {ours['real_time']:.1f}x real time; live, per 0.1 s: {times}")
    fine = measure(out, "solve", FULL_BODY, "--method", "window", "--keyframe-interval", 0.1)
    update = fine["seconds"] / fine["iterations"]
    print(f"  the mean update at 10 keyframes a second: {1e3 * update:.1f} ms")
    measure(out, "solve", FULL_BODY)
    sys.path.append(str(SHARED / "tools"))
    for name, theirs in fixed_lag.update_times(
        importlib.import_module("gtsam_time"), FULL_BODY, out, 0.5
    ).items():
        print(f"  {name}: median {1e3 * theirs:.1f} ms, {theirs / update:.1f}x ours")


def scaling(out: Path) -> None:
    for scenario, durations in [("arm", [60, 600]), ("full-body", [360, 3600])]:
        runs = []
        for duration in durations:
            run(BINARY, "simulate", scenario, "--duration", duration, "--out", out / scenario)
            runs.append(measure(out / "result", "solve", out / scenario))
        short, long = runs
        slower, larger = (long[key] / short[key] for key in ["wall", "memory"])
        print(
            f"{scenario}, {durations[1]} s: {long['wall']:.1f} s and {long['memory']:.2f} GiB, "
            f"{slower:.1f}x and {larger:.1f}x those of {durations[0]} s"
        )
        print(f"  report.html: {(out / 'result/report.html').stat().st_size / 1e6:.1f} MB")


def endurance(_: Path) -> None:
    for row in engine("endurance"):
        print(
            f"Tracking an arm until minute {row['minute']:.0f}: update {1e3 * row['median']:.2f} ms, "
            f"elbow error {row['joint']:.3f}°, {row['resident_kib']} KiB resident with the data"
        )


def main() -> None:
    sections: list[Callable[[Path], None]] = [iterations, graphs, tracking, scaling, endurance]
    run("cargo", "build", "--release")
    for section in sections:
        if section.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as out:
                section(Path(out))


if __name__ == "__main__":
    main()
