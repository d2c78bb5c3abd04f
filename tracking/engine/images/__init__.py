"""The camera's side: frames, their corrections, and their values at the nodes."""
