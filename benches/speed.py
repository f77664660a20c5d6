"""Time kinegraph beside GTSAM 4.3 in one run: python3 benches/speed.py [SECTION...]

Needs `pip install gtsam==4.3.0 numpy`, and the recordings and the GTSAM timer in $KINEGRAPH_SHARED.
The sections are: iterations whole graphs tracking placing scaling sessions endurance build.
Short times are the best of three.
"""

import functools
import importlib
import json
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any

import fixed_lag
from common import BINARY, SHARED, run

RIGS = [SHARED / "data/two-link/1D_04", SHARED / "data/five-link/trial1"]
FULL_BODY = SHARED / "data/human/full-body"
# The commit whose build is the yardstick.
RELEASE = "ced23ec"


def gtsam_time(*arguments: object) -> Any:
    return json.loads(run(sys.executable, SHARED / "tools/gtsam_time.py", *arguments))


def engine(*arguments: object, threads: int = 2) -> list[Any]:
    bench = ["env", f"RAYON_NUM_THREADS={threads}", "cargo", "bench", "--bench", "engine", "--"]
    return list(map(json.loads, run(*bench, *arguments).splitlines()))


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
    command = {"wall": time.perf_counter() - began, "memory": usage.ru_maxrss / 2**20}
    return {**json.loads(min(out.rglob("summary.json")).read_text())["solver"], **command}


def best(out: Path, *arguments: object, by: str = "seconds") -> dict[str, float]:
    return min((measure(out, *arguments) for _ in range(3)), key=lambda outcome: outcome[by])


def as_plain_links(recording: Path, out: Path) -> Path:
    """The same data under names that say nothing of anatomy, of which GTSAM's graph has none."""
    text = (recording / "recording.toml").read_text()
    text = re.sub(r'^(name|parent) = "', r'\1 = "link_', text, flags=re.MULTILINE)
    folder = out / f"{recording.name} as plain links"
    folder.mkdir()
    (folder / "recording.toml").write_text(text.replace('imu = "', f'imu = "{recording.resolve()}/'))
    return folder


def gtsam_iteration(case: Path, start: Path) -> float:
    """In s, from the poses of a result."""
    return min(float(gtsam_time(case, "--start", start)["seconds"]) for _ in range(3))


def iterations(scratch: Path) -> None:
    peak, out = engine()[0]["flops"], scratch / "result"
    print(f"Dense matrix product on one thread: {peak / 1e9:.0f} GFLOP/s")
    for case in [*RIGS, FULL_BODY, as_plain_links(FULL_BODY, scratch)]:
        measure(out, "solve", case)
        theirs = gtsam_iteration(case, out)
        runs = [[engine("iterate", case, threads=threads)[0] for _ in range(3)] for threads in [1, 2]]
        print(f"{case.name}, per iteration: GTSAM {theirs:.3f} s")
        for kind in ["given_noise", "estimated_noise"]:
            one, two = (min(row[kind]["seconds"] for row in rows) for rows in runs)
            flops = runs[0][0][kind]["flops"]
            print(
                f"  {kind}: {theirs / one:.1f}x and {theirs / two:.1f}x on one and two threads; "
                f"{flops / 1e9:.2f} GFLOP to factorise, at {flops / one / peak:.0%} of the product's rate"
            )


def whole(out: Path) -> None:
    """From files to files, on two threads."""
    for case in [*RIGS, FULL_BODY]:
        usual, close = (
            best(out, "solve", case, "--threads", 2, *options, by="wall")["wall"]
            for options in [[], ["--keyframe-interval", "0.1"]]
        )
        theirs = gtsam_iteration(case, out)
        print(
            f"{case.name}: {usual:.2f} s, {usual / theirs:.2f} GTSAM iterations; "
            f"with keyframes 0.1 s apart {close:.2f} s, {close / theirs:.2f}"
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
    real_time = ours["duration"] / ours["hurried"]
    print(f"Tracking human/full-body: {real_time:.1f}x real time; live, per 0.1 s: {times}")
    update = ours["update"]
    print(f"  the median update at 10 keyframes a second: {1e3 * update:.1f} ms")
    for case in sorted((SHARED / "data/camera").iterdir()):
        (with_camera,) = engine("track", case)
        print(f"  camera/{case.name}: worst {1e3 * with_camera['worst']:.1f} ms")
    replay = best(out, "solve", FULL_BODY, "--method", "window", by="wall")["wall"]
    print(f"  files to files: {ours['duration'] / replay:.1f}x real time")
    measure(out, "solve", FULL_BODY)
    sys.path.append(str(SHARED / "tools"))
    for name, theirs in fixed_lag.update_times(
        importlib.import_module("gtsam_time"), FULL_BODY, out, 0.5
    ).items():
        print(f"  {name}: median {1e3 * theirs:.1f} ms, {theirs / update:.1f}x ours")


def placing(out: Path) -> None:
    """`init` on files whose names say nothing, against a solve of the same take."""
    for number, name in enumerate(["human/full-body", "human/walk", "people/stairs-made/m6/level-2"]):
        take, files = SHARED / "data" / name, out / str(number)
        files.mkdir()
        for serial, file in enumerate(sorted(take.glob("*.csv"))):
            shutil.copyfile(file, files / f"B4{serial:02X}.csv")
        seconds = min(timeit.repeat(functools.partial(run, BINARY, "init", files), number=1, repeat=3))
        solve = best(out / "result", "solve", take, by="wall")["wall"]
        print(f"{name}: init takes {seconds:.2f} s, {seconds / solve:.2f} of a solve")


def compare_sizes(name: str, tenth: dict[str, float], full: dict[str, float]) -> None:
    slower, larger = (full[key] / tenth[key] for key in ["wall", "memory"])
    print(
        f"{name}: {full['wall']:.1f} s and {full['memory']:.2f} GiB, "
        f"{slower:.1f}x and {larger:.1f}x those of a tenth"
    )


def scaling(out: Path) -> None:
    """It takes about 35 GB of disk, and the simulation 18 GB of memory."""
    runs = []
    for hours in [2.4, 24]:
        run(BINARY, "simulate", "walk", "--duration", round(3600 * hours), "--out", out / "walk")
        runs.append(measure(out / "result", "solve", out / "walk"))
    compare_sizes("A day of seven sensors", *runs)
    print(f"  report.html: {(out / 'result/report.html').stat().st_size / 1e6:.1f} MB")


def sessions(out: Path) -> None:
    """The ten takes of people/arm, once and ten times over."""
    takes = sorted(path.parent for path in (SHARED / "data/people/arm").glob("*/recording.toml"))
    copies = [
        shutil.copytree(take, out / f"{copy}-{take.name}", ignore=shutil.ignore_patterns("truth"))
        for copy in range(10)
        for take in takes
    ]
    runs = [best(out / "result", "solve", *chosen, "--session", by="wall") for chosen in [takes, copies]]
    compare_sizes(f"A session of {len(copies)} takes", *runs)


def endurance(_: Path) -> None:
    for row in engine("endurance"):
        print(
            f"Tracking an arm until minute {row['minute']:.0f}: update {1e3 * row['median']:.2f} ms, "
            f"elbow error {row['joint']:.3f}°, {row['resident_kib']} KiB resident with the data"
        )


def build(out: Path) -> None:
    """From no build at all to the demo's report, with the dependencies already fetched."""
    seconds = []
    for commit in [RELEASE, "HEAD"]:
        tree, archive = out / commit, out / f"{commit}.tar"
        run("git", "archive", "--output", archive, commit)
        shutil.unpack_archive(archive, tree)
        manifest = ["--manifest-path", str(tree / "Cargo.toml")]
        run("cargo", "fetch", *manifest)
        began = time.perf_counter()
        run("cargo", "run", "--release", *manifest, "--", "demo", "--out", tree / "demo")
        seconds.append(time.perf_counter() - began)
    print(f"A cold build to the demo: {seconds[1]:.0f} s, {seconds[1] / seconds[0]:.2f} of that of {RELEASE}")


def main() -> None:
    sections: list[Callable[[Path], None]] = [
        iterations,
        whole,
        graphs,
        tracking,
        placing,
        scaling,
        sessions,
        endurance,
        build,
    ]
    run("cargo", "build", "--release")
    for section in sections:
        if section.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as out:
                section(Path(out))


if __name__ == "__main__":
    main()
