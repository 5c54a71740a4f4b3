"""See a finite-element solution scale by scale."""

__version__ = "0.1.0"
