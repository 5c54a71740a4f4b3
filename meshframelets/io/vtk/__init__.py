"""VTK's own formats: XML, legacy, VTKHDF, and the files that list others."""
