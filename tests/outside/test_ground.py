"""Travel, floors, stairs and bouts of real people. Run with -rP to see the figures."""

import csv
import functools
import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from conftest import at_most, kinegraph, summary, tool
from scipy.spatial.transform import Rotation, Slerp

# What is reached, with some room. docs/accuracy.md has the figures.
LIMITS = {
    "run-made": {"missed": 0.03, "extra": 0.02, "length": 6, "height": 1},
    "stairs-made": {"missed": 0.02, "height": 1.1, "length": 0.7, "rise": 1, "apart": 5.2},
    "clinic-made": {"missed": 0.02, "height": 1, "length": 1.6},
    "there-and-back": {"missed": 0.06, "height": 2.5, "contact": 23},
}
# Its optical paths are over a belt at 3.5 m/s, but the foot moves at 1 m/s in each stance: it ran at 2.5.
WRONG_BELT = "run-3.5"


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture(scope="module")
def results(data, tmp_path_factory):
    """Each case of a set with its result. A person's takes are one session."""

    @functools.cache
    def of(name, method="batch"):
        out = tmp_path_factory.mktemp(name)

        def solve(person):
            cases = sorted(path.parent for path in person.rglob("recording.toml"))
            kinegraph("solve", *cases, "--session", "--out", out / person.name, "--method", method)
            return [(case, out / person.name / case.name) for case in cases]

        with ThreadPoolExecutor(2) as pool:
            sessions = pool.map(solve, sorted((data / "people" / name).iterdir()))
        return [pair for session in sessions for pair in session]

    return of


def figures(case, result):
    scorer = tool("score_gait")
    found = scorer.path_figures(case / "truth", result) | scorer.stride_figures(case / "truth", result)
    if case.name == WRONG_BELT:
        del found["length"]
    return found | {"missed": 1 - found["found"]}


@pytest.mark.parametrize("name", LIMITS)
def test_accuracy(results, name):
    scores = [figures(case, result) for case, result in results(name) if (case / "truth").exists()]
    for measure, limit in LIMITS[name].items():
        at_most(f"{name} {measure}", np.mean([row[measure] for row in scores if measure in row]), limit)


def test_the_window_keeps_shoes_on_the_floor(results):
    scores = [figures(*pair) for pair in results("there-and-back", "window")]
    for measure, limit in LIMITS["there-and-back"].items():
        at_most(f"window {measure}", np.mean([row[measure] for row in scores]), limit)


@pytest.mark.parametrize("method", ["batch", "window"])
def test_runners_run(results, method):
    for case, result in results("run-made", method):
        if case.name != "n-pose":
            gait, belt = summary(result)["gait"], 2.5 if case.name == WRONG_BELT else float(case.name[-3:])
            assert gait["kind"] == "run" and 0.2 < gait["stance"]["mean"] < 0.45
            at_most(f"{method} {case.name} speed, m/s", abs(gait["speed"]["mean"] - belt), 0.1)
            truth = np.loadtxt(case / "truth/foot_r_path.csv", delimiter=",", skiprows=1)
            truth = truth[truth[:, 0] > 5]
            errors = tool("score_gait").path_at(result, "foot_r", truth[:, 0])[:, 2] - truth[:, 3]
            height = np.sqrt(np.mean((errors - errors[:25].mean()) ** 2))
            at_most(
                f"{method} {case.name} height from 5 s on, cm", 100 * height, 4 if method == "batch" else 8
            )


def test_exercise_on_the_spot_is_no_gait(results):
    for _, result in results("body-made"):
        assert not (result / "strides.csv").exists()
        assert not (result / "bouts.csv").exists() or {row["kind"] for row in rows(result / "bouts.csv")} == {
            "standing"
        }


def test_a_walk_there_and_back_has_its_bouts(results):
    for _, result in results("there-and-back"):
        assert [row["kind"] for row in rows(result / "bouts.csv")][:4] == [
            "standing",
            "walking",
            "turning",
            "walking",
        ]


@pytest.mark.parametrize("name", ["stroke", "there-and-back"])
def test_a_loose_pelvis_stays_above_the_feet_and_faces_their_way(results, name):
    for _, result in results(name):
        assert "unknown-facing" not in json.dumps(summary(result)["findings"])
        pelvis, right, left = (np.loadtxt(result / f"{part}.tum") for part in ["pelvis", "foot_r", "foot_l"])
        at_most(
            "pelvis from the feet, m",
            np.quantile(np.linalg.norm((pelvis - (right + left) / 2)[:, 1:3], axis=1), 0.9),
            0.3,
        )
        # These sensors sit on the back, with z backwards.
        forward = Rotation.from_quat(pelvis[50:-50, 4:]).apply([0, 0, -1])[:, :2]
        travel = (right + left)[100:, 1:3] - (right + left)[:-100, 1:3]
        along, across = np.sum(forward * travel), np.sum(forward * travel[:, ::-1] * [1, -1])
        at_most("facing, degrees", abs(np.degrees(np.arctan2(across, along))), 20)


@pytest.mark.parametrize("degrees", [3, -3])
@pytest.mark.parametrize("name", ["human/walk", "people/feet/walk"])
def test_a_real_walk_on_a_tilted_floor_is_not_flattened(data, solved, tmp_path, name, degrees):
    """Gravity is turned in the signals of a level walk, along the way to its furthest point."""
    level, take = solved(name), tmp_path / "take"
    shutil.copytree(data / name, take, copy_function=shutil.copyfile, ignore=shutil.ignore_patterns("truth"))
    path = np.loadtxt(level / "foot_r.tum")[:, 1:4]
    furthest = np.linalg.norm(path - path[0], axis=1).argmax()
    way, grade = (path[furthest] - path[0])[:2], np.radians(degrees)
    change = 9.81 * np.array([*(np.sin(grade) * way / np.linalg.norm(way)), np.cos(grade) - 1])
    for file in level.glob("*.tum"):
        poses, imu = np.loadtxt(file), take / f"{file.stem}.csv"
        heading, samples = (
            imu.read_text().partition("\n")[0],
            np.genfromtxt(imu, delimiter=",", skip_header=1),
        )
        rotations = Slerp(poses[:, 0], Rotation.from_quat(poses[:, 4:]))(
            samples[:, 0].clip(*poses[[0, -1], 0])
        )
        samples[:, 4:7] += rotations.inv().apply(change)
        np.savetxt(imu, samples, "%.6f", ",", header=heading, comments="")
    kinegraph("solve", take, "--out", tmp_path / "out")
    heights = np.loadtxt(tmp_path / "out/foot_r.tum")[:, 3] - path[:, 2]
    at_most(
        "slope, degrees", abs(np.degrees((heights[furthest] - heights[0]) / np.linalg.norm(way)) - degrees), 1
    )
