"""Meshes and their fields in memory. Knows no file."""
