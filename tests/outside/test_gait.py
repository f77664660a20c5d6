"""Strides of real people. Run with -rP to see the figures."""

import re

import numpy as np
import pytest
from conftest import at_most, kinegraph, table


def strides(folder):
    return np.genfromtxt(folder / "strides.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")


def errors(found, expected, keys):
    nearest = np.abs(found["start"][None] - expected["start"][:, None]).argmin(1)
    return {key: np.abs(found[key][nearest] - expected[key]) for key in keys}


def test_two_shoes_give_the_optical_strides(data, solved):
    truth, found = table(data / "people/feet/walk/truth/strides_l.csv"), strides(solved("people/feet/walk"))
    missed = errors(found[found["side"] == "l"], truth, truth.dtype.names)
    at_most("share not found", np.mean(missed["start"] > 0.1), 0.05)
    at_most("length, cm", 100 * np.median(missed["length"]), 2.5)
    at_most("initial contact, ms", 1000 * np.median(missed["start"]), 30)
    at_most("toe-off, ms", 1000 * np.median(missed["toe_off"]), 30)
    # The person stands before and after.
    assert found["start"].min() > 1.4 and found["end"].max() < 37


@pytest.mark.parametrize("worn", ["foot", "shank", "thigh|shank"])
def test_fewer_sensors_give_the_same_strides(data, solved, tmp_path, worn):
    case = data / "human/walk"
    head, *segments = (case / "recording.toml").read_text().split("[[segment]]")
    text = "[[segment]]".join([head, *(one for one in segments if re.search(f'name = "({worn})', one))])
    text = re.sub(f'parent = "(?!{worn}).*', "", text).replace('imu = "', f'imu = "{case.resolve()}/')
    (tmp_path / "recording.toml").write_text(text)
    kinegraph("solve", tmp_path, "--out", tmp_path / "out")
    found, expected = strides(tmp_path / "out"), strides(solved("human/walk"))
    found, expected = (rows[rows["is_turn"] == 0] for rows in [found, expected])
    # A shank misses the pivot in the turn, and so the stride that starts there.
    assert len(found) >= 7 and len(expected) - len(found) == (worn != "foot")
    missed = errors(expected, found, ["start", "length"])
    assert missed["start"].max() < 0.2
    at_most(f"{worn} length, cm", 100 * np.median(missed["length"]), 4)
    at_most(f"{worn} initial contact, ms", 1000 * np.median(missed["start"]), 70)


def test_the_window_gives_two_shoes_the_strides_of_batch(solved):
    batch, live = (strides(solved("people/feet/walk", method)) for method in ["batch", "window"])
    # The second shoe moves to the first once their common heading is found, which costs it a few strides.
    batch, live = (rows[rows["start"] > batch["start"][0] + 5] for rows in [batch, live])
    at_most("window, difference in count", abs(len(live) - len(batch)), 1)
    shares = errors(live, batch, ["length"])["length"] / batch["length"]
    print(f"window length, median and worst: {100 * np.median(shares):.1f}%, {100 * shares.max():.1f}%")
    at_most("window length, RMS %", 100 * np.sqrt(np.mean(shares**2)), 3)


def test_jumps_are_no_strides(solved):
    assert not (solved("people/knee/landing") / "strides.csv").exists()
