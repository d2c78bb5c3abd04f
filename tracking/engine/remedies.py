"""The settings that messages ask the user to change, in words that hold on a page, in a notebook and in a terminal.

The commands put their own flag after each.
"""

from enum import StrEnum


class Remedy(StrEnum):
    UNITS = "set its units"
    CENTRE = "centre it"
    UP = "set its up axis"
    WIDTH = "give its width"
    UNIFORM_ALBEDO = "give it a uniform albedo"
    SAVED_ROOM = "give one that a run has saved"
