"""Fitting poses to one frame or to many. Of the sensor, it knows only what `sensor.py` declares."""
