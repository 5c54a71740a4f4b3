"""Cells and points, exactly or within a bound."""
