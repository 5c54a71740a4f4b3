"""What the transform says about a field on a mesh."""
