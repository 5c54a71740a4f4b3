import os
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).parents[1]
CORPUS = Path(os.environ.get("MESHFRAMELETS_CORPUS", ROOT.parent / "shared" / "corpus"))

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def import_gmsh():
    """Return Gmsh, or skip the calling module: its wheel needs X and OpenGL libraries to load."""
    try:
        import gmsh
    except OSError as error:
        pytest.skip(f"Gmsh cannot load: {error}", allow_module_level=True)
    return gmsh


@pytest.fixture(scope="session")
def corpus():
    """The folder of real solver files, which is not part of the project."""
    if not (CORPUS / "index.json").exists():
        pytest.skip("no corpus of solver files: set MESHFRAMELETS_CORPUS to its folder")
    return CORPUS


@pytest.fixture(scope="session")
def data():
    return ROOT / "data"


@pytest.fixture
def command(capsys):
    """Run the command in this process; check its status, and give its `out` and `err`."""
    from meshframelets.cli import main

    def run(*arguments, status=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert (stop.value.code or 0) == status, printed.err
        return printed

    return run


@pytest.fixture
def rendering():
    from meshframelets import OutputError
    from meshframelets.view.screen import require_rendering

    try:
        require_rendering(window=False)
    except OutputError as error:
        pytest.skip(str(error))


def pytest_sessionfinish(session):
    """With MESHFRAMELETS_NO_SKIPS set, as in CI, a skipped test fails the run."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("MESHFRAMELETS_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
