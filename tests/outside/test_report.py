"""The report in headless Chromium."""

import csv
import json
import shutil

import pytest
from conftest import kinegraph
from playwright.sync_api import sync_playwright

MARKUP = "</script><img src=x onerror=alert(1)>"
FORMULA = '=HYPERLINK("x",1)'


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, faults = browser.new_page(), []
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("request", lambda request: request.url.endswith("report.html") or faults.append(request.url))
        yield page
        assert not faults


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
