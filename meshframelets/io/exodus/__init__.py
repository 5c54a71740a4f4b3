"""Exodus II."""

from .series import read

__all__ = ["read"]
