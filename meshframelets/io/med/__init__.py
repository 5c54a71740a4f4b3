"""The MED files of Salome, Code_Aster and Code_Saturne."""

from .reader import read

__all__ = ["read"]
