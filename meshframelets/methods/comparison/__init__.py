"""Fields as functions of space, and their differences across meshes."""
