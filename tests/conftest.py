import os
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).parents[1]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def corpus():
    """The folder of real solver files, which is not part of the project."""
    folder = Path(os.environ.get("MESHFRAMELETS_CORPUS", ROOT.parent / "shared" / "corpus"))
    if not (folder / "index.json").exists():
        pytest.skip("no corpus of solver files: set MESHFRAMELETS_CORPUS to its folder")
    return folder


@pytest.fixture(scope="session")
def data():
    return ROOT / "data"


def pytest_sessionfinish(session):
    """With MESHFRAMELETS_NO_SKIPS set, as in CI, a skipped test fails the run."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("MESHFRAMELETS_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
