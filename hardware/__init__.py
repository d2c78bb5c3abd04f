"""Cameras and lasers, and the pairing of their frames. This package imports neither Django nor `tracking`."""
