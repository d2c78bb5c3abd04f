"""The hidden object: from a mesh, a point cloud or a silhouette to the surfels and shadows that are rendered."""
