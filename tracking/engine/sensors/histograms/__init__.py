"""A time-resolved sensor: for each of a few points of the wall, a histogram of the light's flight times."""
