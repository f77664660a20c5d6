"""`init` on recordings whose files have been renamed at random."""

import random
import re
import shutil

import pytest
import tomllib
from conftest import kinegraph

MOVING = [
    "human/walk",
    "human/full-body",
    "people/legs/*",
    "people/stairs-made/*/*",
    "people/run-made/*/run*",
    "people/clinic-made/*/walk",
    "people/body-made/*/exercise*",
]


def drafted(take, folder):
    """The true segments and the drafted ones with their marks, each by its new file."""
    segments = tomllib.loads((take / "recording.toml").read_text())["segment"]
    chance, truth = random.Random(take.name), {}
    folder.mkdir()
    for segment in segments:
        name = f"00B4{chance.getrandbits(16):04X}.csv"
        shutil.copy(take / segment["imu"], folder / name)
        truth[name] = segment
    text = kinegraph("init", folder).stdout
    marks = dict(re.findall(r'^name = "(.*)"  # (\w+)', text, re.MULTILINE))
    entries = tomllib.loads(text)["segment"]
    return truth, {entry["imu"][-12:]: {**entry, "mark": marks[entry["name"]]} for entry in entries}


def test_sensors_are_named_by_their_motion(data, tmp_path):
    takes = [take for pattern in MOVING for take in sorted(data.glob(pattern))]
    right = sure = count = 0
    for number, take in enumerate(takes):
        truth, draft = drafted(take, tmp_path / str(number))
        count += len(truth)
        for file, entry in draft.items():
            is_right = entry["name"] == truth[file]["name"]
            assert is_right or entry["mark"] != "sure", take
            right, sure = right + is_right, sure + (entry["mark"] == "sure")
    print(f"{right} of {count} sensors in {len(takes)} takes are named rightly, and {sure} are marked sure")
    assert len(takes) > 20 and right >= 0.95 * count


def joints(segments):
    files = {segment["name"]: file for file, segment in segments.items()}
    return {frozenset([file, files[own["parent"]]]) for file, own in segments.items() if "parent" in own}


@pytest.mark.parametrize(
    "case", ["five-link/trial1", "five-link-loose/trial1", "two-link/3D_01", "people/feet/walk"]
)
def test_a_rig_or_two_shoes_get_their_joints_and_plain_names(data, tmp_path, case):
    truth, draft = drafted(data / case, tmp_path / "files")
    assert all(entry["name"] == file[:-4] for file, entry in draft.items())
    assert joints(draft) == joints(truth)


def test_standing_still_tells_nothing(data, tmp_path):
    _, draft = drafted(data / "people/body-made/subject-13/n-pose", tmp_path / "files")
    assert all(entry["name"] == file[:-4] and entry["mark"] == "guess" for file, entry in draft.items())
