"""The name under which plugin files written by 0.1.0 import `paraview.reader`."""

import sys

from .paraview import reader

sys.modules[__name__] = reader
