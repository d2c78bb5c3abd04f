"""Cameras and lasers that follow `hardware.protocols`."""
