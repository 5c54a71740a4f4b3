"""The name under which plugin files written by 0.1.0 import `paraview.filters`."""

import sys

from .paraview import filters

sys.modules[__name__] = filters
