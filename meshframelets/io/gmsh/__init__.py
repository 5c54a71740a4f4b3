"""Gmsh's MSH files of versions 2, 4.0 and 4.1, read in bulk with NumPy."""

from .reader import read

__all__ = ["read"]
