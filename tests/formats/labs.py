"""Small made-up recordings whose light has the shape of real ones, and what is read from them."""

import tempfile
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

from tests.filming import SCENE
from tests.formats.writers import tiff
from tracking.formats.recordings import open_folder
from tracking.formats.scenes import scene_text

SHAPE, FULL_SCALE = (32, 40), 4095
DOWN, ACROSS = np.meshgrid(*(np.linspace(0, 1, own) for own in SHAPE), indexing="ij")
AMBIENT = 700 * (1 + 0.3 * ACROSS - 0.2 * DOWN + 0.2 * np.sin(3 * DOWN + 2 * ACROSS))
SPOTS = [(0, 0.3, 1.0), (1, 0.5, 0.4), (0.5, 1, 0.7), (0.4, 0, 0.15)]  # where each is brightest, and how bright


class Take(NamedTuple):
    pairs: int
    spots: int
    seed: int

    def frames(self, laser=400, flicker=0.003, empty=False):
        """On and off in turn, with the spots in turn, and an object that jumps about unless the room is `empty`."""
        random, frames = np.random.default_rng([self.seed, empty]), []
        for index in range(self.pairs):
            across, down, power = SPOTS[index % self.spots]
            light = np.exp(-2 * ((ACROSS - across) ** 2 + (DOWN - down) ** 2))
            glow = np.exp(-((ACROSS - random.random()) ** 2 + (DOWN - random.random()) ** 2))
            light = laser * power * (light + (0 if empty else random.uniform(0.1, 0.8)) * glow)
            frames += [AMBIENT * random.normal(1, flicker) + own for own in (light, 0)]
        frames = np.array(frames)
        return random.normal(100 + frames, np.sqrt(frames / 20 + 4)).round().astype(np.uint16)

    def empty(self, **options):
        return self.frames(empty=True, **options)


def takes(fewest=8, most=20, spots=4):
    return st.builds(Take, st.integers(fewest, most), st.integers(1, spots), st.integers(0, 2**32 - 1))


@contextmanager
def lab(take=None, **stacks):
    """A folder with a scene, and a TIFF file for each stack."""
    spots = SCENE.laser_spot + np.arange(take.spots if take else 1)[:, None] * [0.1, 0, 0]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "scene.toml").write_text(scene_text(SCENE.with_spots(spots)))
        for stem, frames in stacks.items():
            tiff(Path(folder, stem), frames)
        yield Path(folder)


class Read(NamedTuple):
    pairs: list  # on minus off, or why there is none
    background: list
    said: str


def read_pairs(folder, kind="pairs"):
    def differences(paired):
        pairs = paired.for_average(range(len(paired))) if paired else []
        return [own if isinstance(own, str) else own.difference() for own in pairs]

    with open_folder(folder, kind) as recording, recording.opened_background() as background:
        return Read(differences(recording.pairs), differences(background), "\n".join(recording.warnings))


def lights(frames):
    return frames[::2].astype(np.float32) - frames[1::2]
