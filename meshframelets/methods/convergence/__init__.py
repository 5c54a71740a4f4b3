"""What solutions on several meshes say of the finest one's error."""
