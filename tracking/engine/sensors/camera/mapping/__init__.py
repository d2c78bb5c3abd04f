"""Learning a room: keyframes, the bundle adjustment over them, and the mapper that owns both."""
