"""Write the small file through which ParaView finds this installation."""

import hashlib
import os
import re
import sys
from pathlib import Path

from ...errors import OutputError
from ...io.writing.claims import free_name, is_free, writing
from ...io.writing.marks import RESULTS, Mark
from ...io.writing.staging import Staging
from .decoder import search_paths

# Any Python 3 must be able to parse this, or an old one could not say that it is too old.
_PLUGIN = '''\
"""The meshframelets plugin for ParaView, written by `meshframelets paraview-plugin`."""

import importlib.util
import os
import sys

PACKAGE = {package!a}
INTERPRETER = {interpreter!a}
SEARCH_PATHS = {paths!a}


def _load():
    if sys.version_info < (3, 10):
        raise RuntimeError(
            "meshframelets needs a ParaView with Python 3.10 or later; this one has %d.%d"
            % sys.version_info[:2]
        )
    start = os.path.join(PACKAGE, "__init__.py")
    if not os.path.isfile(start):
        raise RuntimeError(
            "meshframelets is no longer in %r; run 'meshframelets paraview-plugin' again" % PACKAGE
        )
    if "meshframelets" not in sys.modules:
        # Not through sys.path: the VTK and NumPy beside the package would crash ParaView.
        spec = importlib.util.spec_from_file_location("meshframelets", start)
        sys.modules["meshframelets"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules["meshframelets"])


_load()

from meshframelets import __version__ as paraview_plugin_version
from meshframelets.plugins.paraview import reader
from meshframelets.plugins.paraview.filters import (
    FrameletCompare,
    FrameletConverge,
    FrameletDecomposition,
    FrameletDenoise,
    FrameletSmoothness,
)
from meshframelets.plugins.paraview.reader import MFZReader
from meshframelets.plugins.paraview.size_field import FrameletSizeField
from meshframelets.plugins.paraview.spectrum import FrameletSpectrum

paraview_plugin_name = "meshframelets"
reader.interpreter = INTERPRETER
reader.search_paths = SEARCH_PATHS
'''

_REMEDY = '''\
"""ParaView 5.11 needs a name that Python 3.11 removed, before it loads any Python plugin."""

import inspect

if not hasattr(inspect, "getargspec"):
    inspect.getargspec = inspect.getfullargspec
'''

# The two files of version 0.1.0, which have no mark: their digests, without the paths in them.
_UNMARKED = ("e17ede33d6d15bce", "930c08546820b1db")


def _usable(path: Path) -> bool:
    if is_free(path, Mark(RESULTS, "plugin")):
        return True
    if path.is_symlink() or not path.is_file() or not os.access(path, os.R_OK):
        return False
    text = re.sub(r"(?m)^(PACKAGE|INTERPRETER) = .*", "", path.read_text("latin-1"))
    return hashlib.sha256(text.encode()).hexdigest()[:16] in _UNMARKED


def _usable_folder(path: Path) -> bool:
    return _usable(path / "sitecustomize.py") if path.is_dir() else not os.path.lexists(path)


def write(folder: Path) -> tuple[Path, Path]:
    """Write the plugin; return it, and the folder that mends ParaView 5.11 from ``PYTHONPATH``."""
    folder = folder.absolute()
    with writing(folder):
        if folder.exists() and not folder.is_dir():
            raise OutputError(f"{folder}: this is a file; name a folder")
        folder.mkdir(parents=True, exist_ok=True)
        plugin = free_name(folder / "meshframelets_plugin.py", _usable, ".py")
        remedy = free_name(folder / "debian", _usable_folder)
    # The interpreter stays unresolved: behind its link, it is outside its virtual environment.
    text = _PLUGIN.format(
        package=str(Path(__file__).parents[2]), interpreter=sys.executable, paths=search_paths()
    )
    with Staging() as staging:
        for path, content in (plugin, text), (staging.folder(remedy) / "sitecustomize.py", _REMEDY):
            with staging.file(path, "plugin") as hidden:
                hidden.write_text(content, encoding="ascii")
    return plugin, remedy
