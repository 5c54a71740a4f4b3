"""The netCDF of coastal and ocean models: UGRID, ADCIRC, FVCOM, TUFLOW FV and WAVEWATCH III."""

from .reader import read

__all__ = ["read"]
