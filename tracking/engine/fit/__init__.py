"""Fitting one frame: the problem, its solver and its starts, and what the model leaves out."""
