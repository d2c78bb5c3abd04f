"""Tracking of hidden objects: the method, its files, and the Django application around them."""

__version__ = "0.5.0"
