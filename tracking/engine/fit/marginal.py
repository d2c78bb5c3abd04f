"""What frames still say of the shared unknowns once they have been marginalised, and are no longer held."""

from typing import NamedTuple

from ..arrays import Array


class Marginal(NamedTuple):
    """Their equations, as they stood when the free shared unknowns were at `origin`."""

    information: Array  # JᵀJ
    gradient: Array  # Jᵀr
    origin: Array
    frames: float  # how many it stands for

    def gradient_at(self, shared: Array) -> Array:
        return self.gradient - self.information @ (shared - self.origin)

    def cost(self, shared: Array) -> float:
        """Over that at the origin."""
        return float((self.origin - shared) @ (self.gradient + self.gradient_at(shared)))

    def joined(self, newer: "Marginal", most_frames: float) -> "Marginal":
        """Beyond `most_frames` the older part fades, since its frames can never be linearised again."""
        share = min(max(most_frames - newer.frames, 0) / self.frames, 1)
        return Marginal(
            share * self.information + newer.information,
            share * self.gradient_at(newer.origin) + newer.gradient,
            newer.origin,
            share * self.frames + newer.frames,
        )
