"""Write the small file through which ParaView finds this installation."""

import sys
from pathlib import Path

from ..errors import OutputError
from ..io.staging import Staging, writing

# Any Python 3 must be able to parse this, or an old one could not say that it is too old.
_PLUGIN = '''\
"""The meshframelets plugin for ParaView, written by `meshframelets paraview-plugin`."""

import importlib.util
import os
import sys

PACKAGE = {package!a}
INTERPRETER = {interpreter!a}


def _load():
    if sys.version_info < (3, 11):
        raise RuntimeError(
            "meshframelets needs a ParaView with Python 3.11 or later; this one has %d.%d"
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
from meshframelets.plugins import paraview_reader
from meshframelets.plugins.paraview_filters import (
    FrameletDecomposition,
    FrameletDenoise,
    FrameletSmoothness,
)
from meshframelets.plugins.paraview_reader import MFZReader

paraview_plugin_name = "meshframelets"
paraview_reader.interpreter = INTERPRETER
'''

_REMEDY = '''\
"""ParaView 5.11 needs a name that Python 3.11 removed, before it loads any Python plugin."""

import inspect

if not hasattr(inspect, "getargspec"):
    inspect.getargspec = inspect.getfullargspec
'''


def write(folder: Path) -> tuple[Path, Path]:
    """Write the plugin; return it, and the folder that mends ParaView 5.11 from ``PYTHONPATH``."""
    folder = folder.absolute()
    plugin, remedy = folder / "meshframelets_plugin.py", folder / "debian"
    with writing(folder):
        if folder.exists() and not folder.is_dir():
            raise OutputError(f"{folder}: this is a file; name a folder")
        folder.mkdir(parents=True, exist_ok=True)
    # The interpreter stays unresolved: behind its link, it is outside its virtual environment.
    text = _PLUGIN.format(package=str(Path(__file__).parents[1]), interpreter=sys.executable)
    with Staging() as staging:
        for path, content in (plugin, text), (staging.folder(remedy) / "sitecustomize.py", _REMEDY):
            with staging.file(path) as hidden:
                hidden.write_text(content, encoding="ascii")
    return plugin, remedy
