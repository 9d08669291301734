import json
import os
import shutil
import subprocess

import pytest
import torch
from click.testing import CliRunner
from hypothesis import settings

from torchmetrics_inpaint.cli import main

from .helpers import SHARED

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
if os.environ.get("PYTEST_XDIST_WORKER"):
    torch.set_num_threads(1)


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


@pytest.fixture(params=["torch", "numba"])
def backend(request):
    return request.param


@pytest.fixture
def data():
    if not SHARED.is_dir():
        pytest.skip("needs the sample files, which are not part of the repository")
    return SHARED


class Command:
    """Runs the command line in this process. A traceback fails the test."""

    def run(self, *arguments):
        return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)

    def __call__(self, *arguments):
        result = self.run(*arguments)
        assert result.exit_code == 0, result.output
        return result

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json").stdout)

    def refuses(self, *arguments):
        result = self.run(*arguments)
        assert result.exit_code != 0 and result.stderr.count("Error:") == 1, result.output
        return result.stderr


@pytest.fixture(scope="session")
def cli():
    return Command()


@pytest.fixture
def browser():
    """A page in headless Chromium. Any script error, or request beyond the disk, fails the test."""
    from playwright.sync_api import Error, sync_playwright

    with sync_playwright() as playwright:
        try:
            chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        except Error:
            if os.environ.get("CI"):
                raise
            pytest.skip("needs Chromium: install the chromium package")
        page, problems = chromium.new_page(viewport={"width": 1280, "height": 900}), []
        page.on("pageerror", problems.append)
        page.on("request", lambda sent: sent.url.startswith(("file:", "data:", "blob:")) or problems.append(sent.url))
        yield page
        chromium.close()
    assert not problems


@pytest.fixture(scope="session")
def ffmpeg():
    """The program, as a writer that shares no code with ours."""
    if not shutil.which("ffmpeg"):
        assert not os.environ.get("CI"), "ffmpeg is missing"
        pytest.skip("needs ffmpeg")
    return lambda *words: subprocess.run(["ffmpeg", "-v", "error", "-y", *map(str, words)], check=True)
