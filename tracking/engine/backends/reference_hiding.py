"""The room's hidden light as `hiding` defines it, in double precision, with derivatives by central differences."""

import numpy as np

from ..arrays import Array
from ..pose import rotation_matrix
from .hiding import MOTIONS, Hiding, Occluder

STEP = 1e-7


class ReferenceHiding(Hiding):
    def cells(self, occluder: Occluder, ambient: float) -> Array:
        light, places, _ = self._samples(occluder, ambient, np.zeros(MOTIONS))
        out = np.zeros((*light.shape[:2], self.side**2))
        point, layer, _ = np.indices(light.shape)
        for cell, share in _corners(places, (self.side, self.side)):
            np.add.at(out, (point, layer, cell), light * share)
        return out.T.astype(np.float32, order="C")

    def light(self, occluder: Occluder, ambient: float, maps: Array) -> Array:
        albedo = np.einsum("aw,akc->wkc", np.vstack([np.ones(self.wall.shape[1]), self.wall]), maps)

        def after(motion: Array) -> Array:
            light, places, cover = self._samples(occluder, ambient, motion)
            corners = _corners(places, (self.side, self.side))
            seen = sum(np.take_along_axis(albedo, cell, axis=2) * share for cell, share in corners)
            return np.array([(light * seen).sum(axis=(1, 2)), cover.sum(axis=1)])

        slopes = [(after(move) - after(-move)) / (2 * STEP) for move in STEP * np.eye(MOTIONS)]
        return np.stack([after(np.zeros(MOTIONS)), *slopes], axis=1)

    def _samples(self, occluder: Occluder, ambient: float, motion: Array) -> tuple[Array, Array, Array]:
        """For [wall point, layer, patch], after a small motion: the hidden light, and its place on the map."""
        turn = rotation_matrix(np.degrees(motion))
        origin = occluder.origin
        rows = occluder.patches.astype(float)
        positions = (rows[:3].T - origin) @ turn.T + origin + motion[:3]
        normals = rows[3:6].T @ turn.T
        wall = np.insert(self.wall.T.astype(float), 1, 0, axis=1)
        depths = np.maximum(positions[:, 1], 1e-3)
        offsets = wall[:, None] - positions
        cosines = np.maximum((offsets * normals).sum(axis=-1), 0) * np.maximum(positions[:, 1], 0)
        cover = occluder.seen * rows[6] * cosines / (np.pi * (offsets**2).sum(axis=-1) ** 2)

        disparities = self.disparities.astype(float)[:, None, None]
        rays = -offsets[:, None] / depths[:, None] + disparities * wall[:, None, None]  # from the spot, to y = 1
        squares = (rays**2).sum(axis=-1)
        # The point that casts the shadow there lies on the occluder's plane, and is carried back to before the motion.
        along = rays @ turn
        spot = origin - (origin + motion[:3]) @ turn
        plane = occluder.plane
        casting = along * (1 - spot @ plane) + spot * (along @ plane)[..., None]
        places = (casting[..., ::2] / casting[..., 1:2] - occluder.window[:2]) * occluder.window[2]
        outline = occluder.silhouette
        stopped = sum(outline.ravel()[cell] * share for cell, share in _corners(places, outline.shape))
        light = cover[:, None] * (disparities[..., 0] ** 2 / (np.pi * squares**2) * (1 - stopped) + ambient)
        return light, (rays[..., ::2] / np.sqrt(squares)[..., None] + 1) * (self.side - 1) / 2, cover


def _corners(places: Array, shape: tuple[int, ...]) -> list[tuple[Array, Array]]:
    """The flat indices and the weights of bilinear interpolation."""
    places = places.clip(0, np.array(shape) - 1.001)
    row, column = np.moveaxis(places.astype(int), -1, 0)
    u, v = np.moveaxis(places % 1, -1, 0)
    return [
        ((row + down) * shape[1] + column + right, (u if down else 1 - u) * (v if right else 1 - v))
        for down in (0, 1)
        for right in (0, 1)
    ]
