"""Tecplot's ASCII format."""

from .reader import read

__all__ = ["read"]
