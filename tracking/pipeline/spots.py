"""Holding a recording's rounds against the order of its scene's laser spots. The command and the workers share this."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracking.engine import Average, Corrections, InputError, References, Round, Scene, Settings, Target
from tracking.engine.sensors import AnyScene
from tracking.engine.sensors.camera.spot_order import Order
from tracking.engine.tracker import better_spot_order
from tracking.formats.recordings import Recording
from tracking.formats.recordings.camera import CameraRecording

PROBES = 9  # rounds from all through the recording, of which the first few that show the objects are used


def in_spot_order(
    recording: Recording,
    scene: AnyScene,
    targets: Sequence[Target],
    settings: Settings,
    corrections: Corrections,
    references: References | None = None,
) -> Corrections:
    """Put right a stack that begins in the middle of a round, and refuse spots that are listed in another order."""
    if not (isinstance(recording, CameraRecording) and isinstance(scene, Scene)):
        return corrections
    if recording.spots != scene.spots:
        raise InputError(f"The recording has {recording.spots} laser spot(s), but the scene has {scene.spots}.")
    if scene.spots == 1 or recording.saved_run:
        return corrections
    places = (0.5 + np.arange(PROBES) * (5**0.5 - 1) / 2) % 1 * len(recording)
    rounds = (own for index in dict.fromkeys(places.astype(int)) if isinstance(own := recording.frame(index), Round))
    if order := better_spot_order(scene, targets, recording.shape, settings, corrections, rounds):
        corrections = _put_right(recording, order, corrections)
    if references:
        held = (Round(tuple(own.of_spot(i).as_pair() for i in range(own.spots))) for own in references.averages)
        theirs = corrections.updated(references.corrections)
        if better_spot_order(scene, targets, recording.shape, settings, theirs, held):
            raise InputError("The reference's pairs take the spots in another order: begin each stack with spot 1.")
    return corrections


def _put_right(recording: CameraRecording, order: Order, corrections: Corrections) -> Corrections:
    if order.pairs == order.backgrounds or not corrections.background:
        listed = ", ".join(str(order.pairs.index(place) + 1) for place in range(len(order.pairs)))
        raise InputError(
            f"The pairs' light shows the laser spots in the order {listed}. List laser_spots in that order, or "
            "begin each stack with the first spot if it starts in the middle of a round."
        )
    for name, places in (("frames", order.pairs), ("background", order.backgrounds)):
        if first := places.index(0):
            recording.warn(f"The {name} stack begins with laser spot {first + 1}, in the middle of a round.")
    recording.begin_at(order.pairs.index(0))
    background = Average.stacked([corrections.background.of_spot(place) for place in order.backgrounds])
    return replace(corrections, background=background)
