from .base import Owned


class Experiment(Owned):
    """A group of runs."""

    page = "experiment"
