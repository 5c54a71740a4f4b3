"""Formats that hold a bare surface: PLY, OBJ, OFF, STL and glTF."""
