"""Checks that need real recordings or other people's programs. They run the release binary."""

import functools
import importlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("KINEGRAPH_SHARED", ROOT.parent / "shared"))
BINARY = Path(os.environ.get("KINEGRAPH", ROOT / "target/release/kinegraph"))


def kinegraph(*arguments, status=0):
    run = subprocess.run([BINARY, *map(str, arguments)], capture_output=True, text=True)
    assert run.returncode in ([0, 2] if status is None else [status]), run.stderr
    return run


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def at_most(what, figure, limit):
    print(f"{what}: {figure:.3f} (limit {limit})")
    assert figure <= limit


@pytest.fixture(scope="session")
def data():
    if not (SHARED / "data").is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"there are no recordings in {SHARED}")
    return SHARED / "data"


def tool(name):
    if str(SHARED / "tools") not in sys.path:
        sys.path.append(str(SHARED / "tools"))
    return importlib.import_module(name)


@pytest.fixture(scope="session")
def scorer(data):
    return tool("score")


@pytest.fixture(scope="session")
def solved(data, tmp_path_factory):
    """The result folder of a case such as "human/walk". Each is solved once."""
    results = tmp_path_factory.mktemp("results")

    @functools.cache
    def solve(case, method="batch"):
        out = results / method / case
        kinegraph("solve", data / case / "recording.toml", "--out", out, "--method", method)
        return out

    return solve


@pytest.fixture(scope="session")
def scores(data, scorer, solved):
    """The independent scorer's figures for a case, or their means for a set."""

    @functools.cache
    def score(name, method="batch", skip=0.0):
        if "/" in name:
            return scorer.score(data / name, solved(name, method), skip)
        cases = sorted(path.parent.name for path in (data / name).glob("*/recording.toml"))
        rows = [score(f"{name}/{case}", method, skip) for case in cases]
        return {key: sum(row[key] for row in rows) / len(rows) for key in rows[0]}

    return score


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    out = tmp_path_factory.mktemp("demo")
    kinegraph("demo", "--out", out)
    kinegraph("export", out)
    return out


@pytest.fixture
def page():
    """Headless Chromium. Any message on its console, and any foreign request, fails the test."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, faults = browser.new_page(), []
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        own = ("file://", "http://127.0.0.1:")
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        yield page
        assert not faults
