"""The mapper's unknowns as a `Room`, which holds physical values under each spot and knows nothing of the fit."""

from dataclasses import replace

import numpy as np

from ....arrays import Array
from ....fit.covariance import cholesky
from ....room.learned import Room, RoomReport
from ..cameras import Cameras
from ..saved_room import landmarks
from ..terms.base import Source
from .bundle import Bundle


def room_of(
    cameras: Cameras, bundle: Bundle, shared: Array, covariance: Array, levels: Array, poses: Array, widening: float
) -> Room:
    named = bundle.layout.split(shared)
    spots = []
    for spot, (camera, model) in enumerate(zip(cameras.each, bundle.models, strict=True)):
        of_spot = covariance
        for _ in range(2):  # its rows, and then its columns
            of_spot = np.vstack([of_spot[bundle.layout["scale"]], bundle.of_spot(spot, of_spot)]).T
        gain = named["gain"][spot]
        room = Room(
            scene=model.bench.scene,
            maps=model.bench.maps,
            brightness=bundle.brightness[spot].times(np.exp(gain)),
            values={"scale": named["scale"] + gain, **model.layout.split(bundle.of_spot(spot, shared))},
            root=cholesky(of_spot).T.astype(np.float32, order="C"),
            widening=widening,
            extents=named["extent"].reshape(-1, 2),
            objects=landmarks(camera.renderer.targets),
            levels={source.name.lower(): float(levels[source]) for source in Source},
            background=camera.empty_room.values.reshape(camera.grid.order) if camera.empty_room else None,
            since_background=float(np.exp(named["drift"][spot])),
            poses=poses,
            report=RoomReport(True),
        )
        spots.append(room)
    return replace(spots[0], more_spots=tuple(spots[1:]))
