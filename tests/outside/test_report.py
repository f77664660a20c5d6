"""The report and the live view in headless Chromium."""

import csv
import json
import shutil
import subprocess

import numpy as np
import pytest
from conftest import BINARY, kinegraph, table
from playwright.sync_api import expect

MARKUP = "</script><img src=x onerror=alert(1)>"
FORMULA = '=HYPERLINK("x",1)'


def test_it_plays_scrubs_and_orbits(page, demo):
    def picture():
        return page.evaluate("document.getElementById('scene').toDataURL()")

    page.goto((demo / "report.html").as_uri())
    pictures = [picture()]
    page.click("#play")
    page.wait_for_function("() => document.getElementById('scrub').value > 0.2")
    page.click("#play")
    page.locator("#scrub").fill("12.5")
    assert page.text_content("#clock") == "12.50 s"
    pictures.append(picture())
    page.press("#scene", "ArrowLeft")
    assert len({*pictures, picture()}) == 3


def test_the_charts_zoom_and_pan_together_and_keep_their_detail(page, demo):
    def ranges():
        return page.evaluate("figures.filter((one) => one.timed && one.visible).map((one) => one.range)")

    page.goto((demo / "report.html").as_uri())
    plot = page.locator("figure", has_text="knee_r").locator(".timed").first
    plot.hover()
    page.wait_for_function("() => figures.find((one) => one.title === 'knee_r').visible")
    page.keyboard.down("Control")
    page.mouse.wheel(0, -600)
    page.keyboard.up("Control")
    page.wait_for_function("() => span() < 5")
    zoomed, box = ranges(), plot.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + 60, box["y"] + 20, steps=5)
    page.mouse.up()
    (start, end), *others = ranges()
    assert others and all(other == [start, end] for other in others) and start > zoomed[0][0]
    assert start <= page.evaluate("clock.time") <= end
    drawn = page.evaluate("[...figures.find((one) => one.title === 'knee_r').lines[0].values]")
    np.testing.assert_allclose(drawn, table(demo / "angles.csv")["knee_r_flexion"], atol=0.05)
    page.click("text=Each stride")
    page.locator("tr.timed").nth(9).click()
    assert page.evaluate("clock.time") == pytest.approx(table(demo / "strides.csv")["start"][9], abs=0.01)
    assert page.pdf().startswith(b"%PDF") and page.evaluate("figures.every((one) => one.visible)")


def test_an_index_leads_to_each_take_and_its_marked_warning(page, tmp_path):
    takes = [tmp_path / "a#b?<i>", tmp_path / "whole"]
    for take in takes:
        kinegraph("simulate", "arm", "--duration", 12, "--out", take)
    rows = (takes[0] / "forearm_r.csv").read_text().splitlines(keepends=True)
    (takes[0] / "forearm_r.csv").write_text("".join(rows[:700] + rows[800:]))
    kinegraph("solve", *takes, "--out", tmp_path / "out")
    page.goto((tmp_path / "out/index.html").as_uri())
    assert "no-data" in page.text_content("#details")
    page.get_by_role("link", name=takes[0].name).click()
    page.locator(".mark").first.click()
    assert page.evaluate("clock.time") == pytest.approx(7, abs=0.1)


def test_names_stay_text(page, tmp_path):
    take = tmp_path / "=1+1<b>"
    kinegraph("simulate", "arm", "--duration", 8, "--out", take)
    shutil.rmtree(take / "truth")
    text = (take / "recording.toml").read_text()
    text = text.replace('"upper_arm_r"', json.dumps(MARKUP)).replace('"forearm_r"', json.dumps(FORMULA))
    (take / "recording.toml").write_text(text)
    for command, extra in [("solve", []), ("compare", ["--methods", "batch,mahony"])]:
        kinegraph(command, take, "--out", tmp_path / command, *extra)
        page.goto((tmp_path / command / "report.html").as_uri())
        assert MARKUP in page.text_content("#details") and page.text_content("#title") == take.name
        assert page.locator("img, #title b").count() == 0
    for name in ["solve/angles.csv", "solve/joint_centres.csv", "compare/compare.csv"]:
        cells = [cell for row in csv.reader((tmp_path / name).read_text().splitlines()) for cell in row]
        assert any("=" in cell for cell in cells) and not any(cell.startswith("=") for cell in cells)


def test_the_live_view_follows_the_stream(page, tmp_path):
    kinegraph("simulate", "walk", "--duration", 14, "--out", tmp_path / "take")
    recording = tmp_path / "take/recording.toml"
    recording.write_text(recording.read_text().replace('"foot_l"', json.dumps(MARKUP)))
    lines = kinegraph("replay", recording, "--fast").stdout.splitlines(keepends=True)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen([BINARY, "track", recording, "--view"], text=True, **pipes) as tracker:

        def send(start, end, without="nothing"):
            wanted = [line for line in lines if start <= json.loads(line)["t"] < end and without not in line]
            tracker.stdin.writelines(wanted)
            tracker.stdin.flush()
            expect(page.locator("#clock")).to_have_text(f"{end:.1f} s", timeout=60_000)

        page.goto(tracker.stderr.readline().split()[-1])
        expect(page.locator("#status")).to_have_text("Waiting for samples.")
        send(0, 2)
        expect(page.locator("#status")).to_contain_text("Still to move: hip_r")
        with page.expect_response("**/n-pose"):
            page.click("#n-pose")
        standing = page.evaluate("document.getElementById('scene').toDataURL()")
        send(2, 12)
        expect(page.locator("#status")).to_have_text("Settled.")
        assert "N-pose taken 10 s ago" in page.text_content("#pose-note")
        assert page.evaluate("document.getElementById('scene').toDataURL()") != standing
        assert MARKUP in page.text_content("#sensors") and page.locator("img").count() == 0
        send(12, 14, without="foot_r")
        expect(page.locator(".ailing")).to_contain_text("silent")
        page.goto("about:blank")
    assert tracker.returncode == 0
