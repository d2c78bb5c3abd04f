"""A recording's pairing, signal and noise, and its picture, for each kind of sensor."""

from typing import Any, TypedDict

import numpy as np

from tracking.engine import Average, Histograms
from tracking.engine.images import shrink_each_way
from tracking.progress import Through

from ..histogram_previews import SMALL, encode_histograms
from ..previews import encode_small
from .camera import CameraRecording
from .histograms import HistogramRecording
from .light import legible, mean_of
from .paired_stacks import PairedStack


class Fact(TypedDict):
    label: str
    text: str
    value: float | None  # the figure in the text


Figures = tuple[list[Fact], list[Fact], dict[str, Any] | None]


def camera_figures(recording: CameraRecording, background: Average | None) -> Figures:
    pairs, look = recording.pairs, recording.look
    pairing = _pairing("Frames", pairs)
    pairing += _pairing("Background", recording.background_pairs) if background and recording.background_pairs else []
    if recording.rounds:
        pairing.append(_fact("Rounds", len(recording), f"{{:.0f}}, each of {recording.spots} spots in turn"))
    if not look:
        return pairing, [], None
    height, width = recording.shape
    light = float(np.nanmean(pairs.lights)) if np.isfinite(pairs.lights).any() else mean_of(look.light)
    signal = [Fact(label="Pixels", text=f"{width} × {height}, as {look.depth}", value=None)]
    if look.ambient is not None:
        signal.append(_counts("Laser off", mean_of(look.ambient), ", with the black level"))
    signal.append(_counts("Laser's light", light, ", as the mean of on minus off"))
    if background:
        empty = mean_of(background.difference)
        signal.append(_counts("Empty room's part", empty))
        signal.append(_counts("Object's part", light - empty))
    signal.append(_counts("Noise", look.noise, ", in a pixel of on minus off"))
    if pairs.flicker:
        signal.append(_counts("Flicker", pairs.flicker, ", in a pair's mean"))
    signal.append(_fact("Clipped", 100 * float(pairs.clipped.mean()), "{:.2f}% of the pixels"))
    return pairing, signal, _camera_picture(recording, background)


def histogram_figures(recording: HistogramRecording, background: Average | None, through: Through) -> Figures:
    frames = through("Reading the frames", recording.frames(), len(recording))
    totals = np.fromiter((np.nansum(own.counts) if isinstance(own, Histograms) else np.nan for own in frames), float)
    zones, bins = recording.shape
    pairing = [_fact("Frames", len(recording), f"{{:.0f}}, each of {zones} × {bins} bins, which need no pairing")]
    for cause, count in (("cannot be read", np.isnan(totals).sum()), ("hold no counts", (totals == 0).sum())):
        if count:
            recording.warn(f"{count} of its {len(recording)} frames {cause}, and get no pose.")
            pairing.append(_fact("Frames left out", count, f"{{:.0f}}, which {cause}"))
    counts = float(np.median(usable)) if len(usable := totals[np.isfinite(totals) & (totals != 0)]) else 0.0
    signal, picture = [_counts("A frame", counts)], recording.picture()
    if background and background.count:
        empty = float(np.nansum(background.difference))
        pairing.append(_fact("Background", background.count, "the mean of {:.0f} frames"))
        signal += [
            _counts("Empty room's part", empty),
            _counts("Object's part", counts - empty),
        ]
        first = next(own for own in recording.frames() if isinstance(own, Histograms))
        curves = {"measured": first.counts, "background": background.difference}
        small = {name: shrink_each_way(own, SMALL) for name, own in curves.items()}
        picture["histograms"] |= encode_histograms(small, recording.scene, recording.shape)["histograms"]
    if recording.frame_kind == "pairs":
        signal.append(_counts("Noise", max(counts, 0) ** 0.5, " in that sum, if each count is a photon"))
    return pairing, signal, picture


def _fact(label: str, value: float, text: str) -> Fact:
    return Fact(label=label, text=text.format(value), value=float(value) if np.isfinite(value) else None)


def _counts(label: str, value: float, ending: str = "") -> Fact:
    return _fact(label, value, f"{legible(value)} counts{ending}")


def _pairing(label: str, paired: PairedStack) -> list[Fact]:
    facts = [Fact(label=label, text=f"{len(paired)} pairs: {paired.pairing.how}", value=len(paired))]
    if left_out := paired.left_out:
        text = ", ".join(f"{count} {cause}" for cause, count in left_out.items())
        facts.append(Fact(label=f"{label} left out", text=text, value=sum(left_out.values())))
    return facts


def _camera_picture(recording: CameraRecording, background: Average | None) -> dict[str, Any] | None:
    picture = recording.picture()
    if picture and background:
        for spot, images in enumerate([picture["images"], *picture.get("more_spots", [])][: background.spots]):
            images |= encode_small({"background": background.of_spot(spot).difference})["images"]
    return picture
