"""The zero of an angle, by each way of finding it. Run with -rP to see the figures."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import ezc3d
import numpy as np
import pytest
from conftest import at_most, kinegraph, summary, table, tool

# What is reached, with some room. docs/accuracy.md has the figures.
LIMITS = {
    ("stairs-made", "recording"): {"flexion": 2.8, "joint": 1.3},
    ("stairs-made", "measured"): {"flexion": 1.5},
    ("stairs-made", "reference"): {"flexion": 0.5},
    ("run-made", "recording"): {"flexion": 4.3, "joint": 2.0},
    ("run-made", "measured"): {"flexion": 2.0},
    ("clinic-made", "recording"): {"flexion": 6.0, "joint": 2.1},
    ("clinic-made", "measured"): {"flexion": 3.5},
    ("arm", "measured"): {"flexion": 4.1},
    ("arm", "reference"): {"flexion": 3.2},
}


def session_scores(folder, variant, out):
    scorer = tool("score_people")
    files = [scorer.recording_file(path.parent, variant) for path in sorted(folder.glob("*/recording.toml"))]
    kinegraph("solve", *files, "--session", "--out", out)
    cases = [file.parent for file in files if file.stem != "reference" and (file.parent / "truth").exists()]
    return [scorer.score(case, out / case.name, 0.0, variant) for case in cases]


@pytest.mark.parametrize(("name", "variant"), LIMITS)
def test_accuracy(data, tmp_path, name, variant):
    people = sorted({path.parents[1] for path in (data / "people" / name).rglob("recording.toml")})
    with ThreadPoolExecutor(2) as pool:
        sessions = pool.map(lambda person: session_scores(person, variant, tmp_path / person.name), people)
    rows = [row for session in sessions for row in session]
    for measure, limit in LIMITS[name, variant].items():
        at_most(f"{name} {variant} {measure}", np.mean([row[measure] for row in rows]), limit)
    assert np.mean([row["covered"] for row in rows]) > 0.8


def write_c3d(path, rate, angles):
    file = ezc3d.c3d()
    file["parameters"]["POINT"]["RATE"]["value"] = [rate]
    file["parameters"]["POINT"]["LABELS"]["value"] = list(angles)
    points = np.ones((4, len(angles), len(next(iter(angles.values())))))
    points[:3] = np.transpose(list(angles.values()), (2, 0, 1))
    file["data"]["points"] = points
    file.write(str(path))


def write_nexus(path, rate, angles):
    names = "".join(f",Subject:{name},," for name in angles)
    axes, units = ",X,Y,Z" * len(angles), ",deg" * 3 * len(angles)
    header = f"Model Outputs\n{rate}\n,{names}\nFrame,Sub Frame{axes}\n,{units}"
    rows = np.hstack(list(angles.values()))
    rows = np.column_stack([np.arange(len(rows)) + 1, np.zeros(len(rows)), rows])
    np.savetxt(path, rows, delimiter=",", fmt="%g", header=header, comments="")


@pytest.mark.parametrize(("name", "write"), [("lab.c3d", write_c3d), ("lab.csv", write_nexus)])
def test_plug_in_gait_angles_are_a_reference(data, tmp_path, name, write):
    take = tmp_path / "take"
    shutil.copytree(data / "people/stairs-made/m1/level-1", take, copy_function=shutil.copyfile)
    take.chmod(0o755)
    lab = table(take / "reference.csv")
    angles = {
        f"{side.upper()}HipAngles": np.column_stack(
            [lab[f"hip_{side}_{angle}"] for angle in ["flexion", "adduction", "rotation"]]
        )
        for side in "rl"
    }
    angles["RHipAngles"][20:30] = np.nan
    write(take / name, round(1 / np.median(np.diff(lab["time"]))), angles)
    text = (take / "reference.toml").read_text().replace("reference.csv", name)
    (take / "recording.toml").write_text(text)
    kinegraph("solve", take, "--out", tmp_path / "out")
    agreements = summary(tmp_path / "out")["reference"]["angles"]
    assert len(agreements) == 6 and all(np.degrees(angle["rms"]) < 1.5 for angle in agreements.values())
