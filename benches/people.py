"""Print the table of docs/comparison.md on people's arms: python3 benches/people.py [METHOD...]

Angles are scored by score_people.py. The wrist's error is the survey's E: the mean distance between the
wrist as the method's orientations place it and as the optical ones do, relative to shoulder and thorax.
"""

import importlib
import json
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from common import BINARY, SHARED, print_table, run
from scipy.spatial.transform import Rotation, Slerp

sys.path.append(str(SHARED / "tools"))
scorer = importlib.import_module("score_people")

METHODS = """batch window ekf srukf smekf mahony madgwick chain-ukf chain-ekf s2s1 s2s1s2
    zhu yun young-pure young-perfect"""
ARM = ["thorax", "upper_arm_r", "forearm_r"]
# In m, where no hand sensor shows the wrist.
FOREARM = 0.26
# The seconds left out of `arm-made`, while causal methods settle.
SKIP = 20.0


def bones(summary: dict[str, Any]) -> list[Any]:
    """Shoulder to elbow and elbow to wrist, each in its sensor's frame."""
    joints = summary["joints"]
    upper = np.subtract(joints["forearm_r"]["in_parent"], joints["upper_arm_r"]["in_child"])
    if "hand_r" in joints:
        return [upper, np.subtract(joints["hand_r"]["in_parent"], joints["forearm_r"]["in_child"])]
    return [upper, Rotation.from_quat(summary["segments"]["forearm_r"]["mounting"]).apply([0, -FOREARM, 0])]


def wrist_error(case: Path, result: Path, batch: Path, skip: float) -> dict[str, float]:
    if not all((case / f"truth/{name}.csv").exists() for name in ARM):
        return {}
    truth = [scorer.read_poses(case / f"truth/{name}.csv") for name in ARM]
    found = [scorer.read_poses(result / f"{name}.tum") for name in ARM]
    times = np.intersect1d(np.intersect1d(truth[0][0], truth[1][0]), truth[2][0])
    times = times[(times >= found[0][0][0] + skip) & (times <= found[0][0][-1])]
    if len(times) < scorer.FEWEST_ROWS:
        return {}
    upper, lower = bones(json.loads((batch / "summary.json").read_text()))

    def wrist(curves: list[Any]) -> Any:
        thorax, upper_arm, forearm = (Slerp(*curve[:2])(times) for curve in curves)
        return thorax.inv().apply(upper_arm.apply(upper) + forearm.apply(lower))

    return {"wrist": 1000 * float(np.linalg.norm(wrist(truth) - wrist(found), axis=1).mean())}


def without_magnetometers(case: Path, scratch: Path) -> Path:
    copy = scratch / "no-field" / case.name
    copy.mkdir(parents=True, exist_ok=True)
    text = re.sub(r'imu = "', f'magnetometer = false\nimu = "{case}/', (case / "recording.toml").read_text())
    (copy / "recording.toml").write_text(text)
    return copy


def cells(name: str, method: str, scratch: Path, has_field: bool = True) -> list[str]:
    """A set's means, or blanks if the method does not apply."""

    def score(case: Path) -> dict[str, float]:
        batch, skip = scratch / "batch" / case.name, 0.0 if name == "arm" else SKIP
        out = batch if method == "batch" else scratch / "other" / case.name
        known = ["--calibration", batch / "summary.json"] if name == "arm" else []
        if method != "batch":
            recording = case if has_field else without_magnetometers(case, scratch)
            run(BINARY, "solve", recording, "--method", method, "--out", out, *known)
        return {**scorer.score(case, out, skip), **wrist_error(case, out, batch, skip)}

    cases = sorted(path.parent for path in (SHARED / "data/people" / name).resolve().glob("*/truth"))
    try:
        with ThreadPoolExecutor(2) as pool:
            rows = list(pool.map(score, cases))
    except subprocess.CalledProcessError as refusal:
        if "magnetometer" not in refusal.stderr:
            raise
        return [""] * 4
    decimals = {"flexion": 1, "centred": 1, "others": 1, "wrist": 0}
    return [f"{np.mean([row[key] for row in rows if key in row]):.{decimals[key]}f}" for key in decimals]


def best_on_the_session(method: str, scratch: Path) -> list[str]:
    """These magnetometers are poor, so a filter may do without them if that gives it better flexions."""
    own = cells("arm", method, scratch)
    if method in ["batch", "window", "ekf", "srukf", "smekf"]:
        return own
    blind = cells("arm", method, scratch, has_field=False)
    return [f"{blind[0]} †", *blind[1:]] if blind[0] and float(blind[0]) < float(own[0]) else own


def main() -> None:
    run("cargo", "build", "--release")
    people = SHARED / "data/people"
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        run(BINARY, "solve", *people.glob("arm/*/recording.toml"), "--session", "--out", scratch / "batch")
        run(BINARY, "solve", *people.glob("arm-made/*/recording.toml"), "--out", scratch / "batch")
        rows = [
            [f"`{method}`", *best_on_the_session(method, scratch), *cells("arm-made", method, scratch)]
            for method in sys.argv[1:] or METHODS.split()
        ]
    measures = ["flexion", "centred", "others", "wrist"]
    print_table(
        ["method", *(f"{name} {measure}" for name in ["arm", "arm-made"] for measure in measures)], rows
    )


if __name__ == "__main__":
    main()
