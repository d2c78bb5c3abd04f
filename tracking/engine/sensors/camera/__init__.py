"""An ordinary camera that watches the wall, with the laser on and off in turn."""
