"""Accuracy on real recordings, with one set of defaults. Run with -rP to see the figures."""

import numpy as np
import pytest
from conftest import summary

BATCH = [
    ("two-link", "joint", 1.0),
    ("five-link", "joint", 0.5),
    ("five-link-loose", "joint_fit", 2.0),
]


def at_most(what, figure, limit):
    print(f"{what}: {figure:.3f} (limit {limit})")
    assert figure <= limit


@pytest.mark.parametrize(("name", "measure", "limit"), BATCH)
def test_batch(scores, name, measure, limit):
    at_most(f"batch {name} {measure}", scores(name)[measure], limit)


@pytest.mark.parametrize("case", ["2D_02", "2D_07", "3D_01", "3D_02"])
def test_joint_vectors(solved, case):
    joint = summary(solved(f"two-link/{case}"))["joints"]["link2"]
    for key, measured in [("in_parent", [0.12, 0, -0.02]), ("in_child", [-0.15, 0, -0.02])]:
        at_most(f"{case} {key} cm", 100 * np.linalg.norm(np.subtract(joint[key], measured)), 1)


def test_leg_lengths_match_the_optical_ones(solved):
    segments = summary(solved("human/walk"))["segments"]
    for name, optical in {"thigh_r": 0.395, "thigh_l": 0.417, "shank_r": 0.409, "shank_l": 0.389}.items():
        at_most(f"{name} length error cm", 100 * abs(segments[name]["length"] - optical), 4)


def test_a_full_body_converges_and_is_symmetric(solved):
    result = summary(solved("human/full-body"))
    assert result["solver"]["converged"]
    for part in ["thigh", "shank", "upper_arm", "forearm"]:
        right, left = (result["segments"][part + side]["length"] for side in ["_r", "_l"])
        at_most(f"{part} asymmetry cm", 100 * abs(right - left), 4)
