"""Real people, with a limb's sensor left out. Run with -rP to see the figures."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from conftest import at_most, kinegraph, tool


def angle_errors(case, limb, folder, *flags, skip=0.0):
    text = re.sub(f'imu = "{limb}_..csv"', "has_sensor = false", (case / "recording.toml").read_text())
    folder.mkdir(exist_ok=True)
    (folder / "recording.toml").write_text(text.replace('imu = "', f'imu = "{case.resolve()}/'))
    kinegraph("solve", folder, "--out", folder / "out", *flags)
    return tool("score_people").angle_errors(case, folder / "out", skip)


@pytest.mark.parametrize(("case", "limit"), [("human/walk", 6), ("people/legs/placement-1", 8)])
def test_knees_without_the_thighs(data, tmp_path, case, limit):
    for name, (error, _) in angle_errors(data / case, "thigh", tmp_path).items():
        at_most(f"{case} {name}, centred", error.std(), limit)


def test_live_knees_without_the_thighs(data, tmp_path):
    # The person sets off at 11 s, and the first steps show which way they face.
    errors = angle_errors(data / "human/walk", "thigh", tmp_path, "--method", "window", skip=15)
    for name, (error, _) in errors.items():
        at_most(f"window {name}, centred", error.std(), 8)


def test_arms_without_the_upper_arm(data, tmp_path):
    cases = sorted(path.parent for path in (data / "people/arm-made").glob("*/recording.toml"))
    with ThreadPoolExecutor(2) as pool:
        people = list(pool.map(lambda case: angle_errors(case, "upper_arm", tmp_path / case.name), cases))
    for name in ["elbow_r_flexion", "shoulder_r_flexion"]:
        at_most(f"{name}, centred", np.mean([errors[name][0].std() for errors in people]), 12)
    covered = [np.mean(abs(error) < 2 * std) for errors in people for error, std in errors.values()]
    at_most("share beyond two deviations", 1 - np.mean(covered), 0.15)
