"""From exports to printed sheets in headless Chromium.

With SCREENSHOTS set to a folder, pictures go there.
"""

import contextlib
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomllib
from conftest import BINARY, kinegraph
from playwright.sync_api import expect

MARKUP = "<img src=x onerror=alert(1)>"
SOLVED = {"timeout": 300_000}


@contextlib.contextmanager
def opened(page, folder):
    with subprocess.Popen([BINARY, "open", folder], text=True, stderr=subprocess.PIPE) as server:
        try:
            page.set_viewport_size({"width": 1300, "height": 900})
            page.goto(server.stderr.readline().split()[-1])
            expect(page.locator("#command")).to_contain_text("kinegraph solve")
            yield
        finally:
            server.terminate()


def look(page, name):
    """Nothing may be cut off at 1,300 px, and at 400 px only a long table may scroll."""
    for width, tables in [(400, ".sheet .scroll"), (1300, ".scroll")]:
        page.set_viewport_size({"width": width, "height": 900})
        overflows = "(tables) => [...document.querySelectorAll(`html, ${tables}`)]"
        page.wait_for_function(f"{overflows}.every((one) => one.scrollWidth <= one.clientWidth)", arg=tables)
        if folder := os.environ.get("SCREENSHOTS"):
            page.screenshot(path=Path(folder) / f"{name}-{width}.png", full_page=True)


def printed_pages(page, name):
    folder = os.environ.get("SCREENSHOTS")
    pdf = page.pdf(prefer_css_page_size=True, path=folder and Path(folder) / f"{name}.pdf")
    sizes = re.findall(rb"/MediaBox \[0 0 (\d+)\S* (\d+)", pdf)
    assert set(sizes) <= {(b"594", b"841"), (b"595", b"841"), (b"595", b"842")}
    return len(sizes)


def drag(page, source, target, shares=(0.5, 0.5)):
    source.scroll_into_view_if_needed()
    boxes = zip([source.bounding_box(), target.bounding_box()], shares, strict=True)
    start, end = [(box["x"] + share * box["width"], box["y"] + box["height"] / 2) for box, share in boxes]
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()


def type_in(page, label, text):
    page.get_by_label(label).click()
    page.keyboard.type(text)
    page.keyboard.press("Tab")


def test_from_exports_to_a_printed_report(page, data, tmp_path):
    exports = tmp_path / "exports"
    shutil.copytree(data / "visit", exports, copy_function=shutil.copyfile)
    exports.chmod(0o755)
    visit = exports / "kinegraph/takes/visit.toml"

    def place(segment):
        return page.locator(f"#figure [data-segment={segment}]")

    with opened(page, exports):
        look(page, "open")
        visit.write_text(visit.read_text() + "# strapped over a sleeve\n")
        for device, segment in [("1TRK", "head"), ("3RUA", "upper_arm_r"), ("4RLA", "forearm_r")]:
            drag(page, page.locator(".place", has_text=device), place(segment))
            expect(place(segment)).to_contain_text(device)
            expect(page.locator("#command")).to_contain_text(f"={segment}")
        for device, segment in [("1TRK", "thorax"), ("5RHA", "hand_l"), ("5RHA", "hand_r")]:
            page.locator(".place", has_text=device).press("Enter")
            place(segment).press("Enter")
            expect(page.locator("#command")).to_contain_text(f"={segment}")

        plot = page.locator("#signals .plot").first
        drag(page, plot, plot, (0.3, 0.7))
        expect(page.locator("#takes button").first).to_contain_text("N-pose")
        page.click("text=Angles measured in the N-pose")
        type_in(page, "right elbow flexion", "500")
        expect(page.locator("#problem")).to_contain_text("`elbow_r_flexion` must be from")
        type_in(page, "right elbow flexion", "12")
        expect(page.locator("#problem")).to_be_hidden()
        page.locator("#takes button").nth(1).click()
        page.click("text=Dragging marks the part to keep")
        drag(page, plot, plot, (0.08, 0.97))
        expect(page.get_by_label("Keep until")).not_to_be_empty()

        page.click("#solve")
        page.click("#cancel")
        expect(page.locator("#status")).to_have_text("Cancelled.", **SOLVED)
        assert not list((exports / "kinegraph").glob("results/*"))
        page.press("#solve", "Enter")
        expect(page.locator("#progress")).to_be_visible()
        expect(page.locator("#status")).to_have_text("Solved.", **SOLVED)
        expect(page.frame_locator("#report").locator(".sheet").first).to_contain_text("range: exports")
        look(page, "solved")
        commands = page.text_content("#command").splitlines()
        with page.context.expect_page() as tab:
            page.click("text=Open in a tab")
        report = tab.value
        report.get_by_role("button", name="Print this sheet").first.wait_for()
        assert printed_pages(report, "arm") == report.locator(".sheet").count()
        look(report, "arm")

    body = tomllib.loads(visit.read_text())
    assert {segment["name"]: segment.get("parent") for segment in body["segment"]} == {
        "thorax": None,
        "upper_arm_r": "thorax",
        "forearm_r": "upper_arm_r",
        "hand_r": "forearm_r",
    }
    assert body["calibration"]["measured"] == {"elbow_r_flexion": 12}
    assert "# strapped over a sleeve" in visit.read_text()
    assert all(path.read_bytes() == (exports / path.name).read_bytes() for path in (data / "visit").iterdir())
    init, solve = [shlex.split(command)[1:] for command in commands]
    kinegraph(*solve[:-1], tmp_path / "again")
    assert (tmp_path / "again/measures.csv").read_text() == Path(solve[-1], "measures.csv").read_text()
    kinegraph(*init[:3], tmp_path / "drafted", *init[4:])
    again = tomllib.loads((tmp_path / "drafted/visit.toml").read_text())
    assert again["segment"] == body["segment"]


def test_unnamed_files_reach_a_gait_sheet_and_names_stay_text(page, data, tmp_path):
    exports = tmp_path / f"walk {MARKUP}"
    exports.mkdir()
    for letter, file in zip("abcdefg", sorted((data / "human/walk").glob("*.csv")), strict=True):
        shutil.copyfile(file, exports / f"{MARKUP} {letter}.csv")
    with opened(page, exports):
        expect(page.locator("[data-segment=foot_l]")).to_contain_text("…a")
        expect(page.locator("#signals")).to_contain_text(f"{MARKUP} a")
        look(page, "legs")
        page.click("#solve")
        expect(page.locator("#status")).to_have_text("Solved.", **SOLVED)
        expect(page.frame_locator("#report").locator(".sheet h2")).to_contain_text("Walking: walk <img")
        assert all(frame.locator("img").count() == 0 for frame in page.frames)
        page.goto(page.frames[1].url)
        assert page.locator(".sheet svg").count() == 12 and page.locator(".toe-off").count() == 24
        assert printed_pages(page, "gait") == 1
        look(page, "gait")


@pytest.fixture(scope="module")
def people(data, tmp_path_factory):
    out = tmp_path_factory.mktemp("people")
    for person in ["f5", "m1", "m6"]:
        takes = sorted((data / "people/stairs-made" / person).iterdir())
        kinegraph("solve", *takes, "--session", "--out", out / person)
    return out


def test_two_people_are_compared(page, people, tmp_path):
    page.goto((people / "f5/index.html").as_uri())
    expect(page.locator(".sheet", has_text="Walking: f5, take by take")).to_contain_text("level-2")
    look(page, "visit")
    kinegraph("report", people / "f5", people / "m1", "--norm", people / "m6", "--out", tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    changes = pd.read_csv(tmp_path / "changes.csv")
    real = changes.verdict == "real"
    assert (real == (changes.change.abs() > changes.limit)).all() and 0 < real.mean() < 0.5
    assert page.locator(".printed tr").count() == real.sum() + 1
    assert page.locator(".sheet").first.locator("svg").first.locator(".curve:not(.norm)").count() == 4
    look(page, "people")
    sheet = page.locator(".sheet", has_text="Gait Profile Score").first
    page.evaluate("window.print = () => {}")
    sheet.get_by_role("button", name="Print this sheet").click()
    assert printed_pages(page, "scored") == 1


def test_two_walks_of_one_person_hardly_differ(people, tmp_path):
    for person in ["f5", "m1", "m6"]:
        kinegraph("report", *sorted((people / person).glob("level-*")), "--out", tmp_path / person)
    changes = pd.concat(map(pd.read_csv, tmp_path.glob("*/changes.csv")))
    judged = changes[changes.limit.notna()]
    print(f"{(judged.verdict == 'real').sum()} of {len(judged)} measures are called changed")
    assert len(judged) > 100 and (judged.verdict == "real").mean() <= 0.05


def test_cycles_and_scores_follow_from_the_angles(people, tmp_path):
    take = people / "f5/level-1"
    kinegraph("report", take, "--norm", people / "m1", people / "m6", "--out", tmp_path, "--series")
    cycles, norm, scores = [pd.read_csv(tmp_path / f"{name}.csv") for name in ["cycles", "norm", "scores"]]
    strides = pd.read_csv(take / "strides.csv")
    series = pd.read_csv(tmp_path / "angle_series.csv")
    sources = {"knee_flexion": ("knee_l_flexion", 1), "pelvis_rotation": ("pelvis_rotation", -1)}
    for angle, (source, sign) in sources.items():
        cycle = cycles[cycles.angle == angle].query("side == 'l' and cycle == 1")
        stride = strides.loc[(strides.start - cycle.start.iloc[0]).abs().idxmin()]
        own = series[series.angle == source]
        expected = np.interp(np.linspace(stride.start, stride.end, 101), own.time, sign * own.degrees)
        np.testing.assert_allclose(cycle.degrees, expected, atol=0.3)

    assert set(norm.query("movement == 'walk'").controls) == {2}
    means = cycles.groupby(["side", "angle", "percent"]).degrees.mean().reset_index()
    both = means.merge(norm.query("movement == 'walk'"), on=["angle", "percent"])
    squares = ((both.degrees - both["mean"]) ** 2).groupby([both.side, both.angle]).mean()
    squares = squares.drop(["knee_adduction", "knee_rotation", "ankle_adduction"], level="angle")
    given = scores.set_index(["side", "score"]).degrees
    np.testing.assert_allclose(given[squares.index], np.sqrt(squares), atol=1e-3)
    fifteen = squares[[side == "l" or "pelvis" not in angle for side, angle in squares.index]]
    assert len(fifteen) == 15 and given["both", "gps"] == pytest.approx(fifteen.mean() ** 0.5, abs=1e-3)
    assert given["r", "gps"] == pytest.approx(squares["r"].mean() ** 0.5, abs=1e-3)
