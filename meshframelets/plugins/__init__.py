"""Thin layers that put the library inside other tools. They hold no mathematics."""
