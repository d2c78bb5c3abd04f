"""Scene files, meshes, frame stacks and pose tables. No Django."""
