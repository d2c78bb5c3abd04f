"""The options of `nlos track`."""

from argparse import ArgumentTypeError
from pathlib import Path

from django.core.management.base import CommandParser

from tracking.engine import Gloss, InputError
from tracking.engine.objects.surfels import DEFAULT_SURFELS
from tracking.engine.settings import CHOICES
from tracking.formats.recordings import FRAME_KINDS

from ..objects import add_object_options, positive


def add_options(parser: CommandParser) -> None:
    add = parser.add_argument
    add(
        "folder",
        type=Path,
        help="the recording, or a ZIP archive of it: scene.toml, frames.tif, and optionally background.tif",
    )
    add("--out", type=Path, required=True, metavar="FILE", help="where to write the poses")
    add(
        "--object",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a mesh, a point cloud or a silhouette; repeat it for several",
    )
    add_object_options(parser)
    add("--unknown-object", action="count", default=0, help="no shape is known")
    add("--dof", type=int, choices=CHOICES["dof"], help="3 for position, 6 with rotation (default 3)")
    add("--background", choices=CHOICES["background"], help="default: measured if any, else plane")
    add("--frames", choices=FRAME_KINDS, default="pairs", help="difference: the background is taken off already")
    add("--reference", type=Path, metavar="FOLDER", help="a recording at measured poses, to learn from")
    add("--room", type=Path, metavar="FILE", help="track in a room that was saved")
    add("--live", action="store_true", help="one pass, as on a rig: learn the room on the way, or go on from --room")
    add("--save-room", type=Path, metavar="FILE", help="also write the room that is learned, as .npz")
    add("--no-learn-room", action="store_true", help="track in one pass, and learn nothing from the frames")
    add("--independent", action="store_true", help="solve each frame alone, and learn no room from them")
    add("--method", choices=CHOICES["method"], help="paper: the published algorithm")
    add("--backend", choices=CHOICES["backend"], help="default auto")
    add("--lock", type=_lock, action="append", default=[], metavar="AXIS=VALUE", help="hold an axis, as in z=0.1")
    add("--mask", type=Path, metavar="FILE", help="an image that is black for the pixels to use")
    add(
        "--gloss",
        type=_gloss,
        action="append",
        default=[],
        metavar="STRENGTH[,ROUGHNESS]",
        help="one for each mesh",
    )
    add("--surfels", type=int, default=DEFAULT_SURFELS, metavar="N", help="for each mesh (default %(default)s)")
    add("--rate", type=positive, metavar="HZ", help="the recording's frames (or pairs) a second")
    add("--motion-filter", action="store_true", help="add filtered poses and velocities; needs --rate")
    add("--acceleration", type=positive, metavar="M/S", help="the filter's typical change of speed in 1 s")
    add("--angular-acceleration", type=positive, metavar="DEG/S", help="and of its rate of turn")
    add("--retroreflective", action="store_true", help="histograms: the objects send light back the way it came")
    add("--motion-prior", choices=CHOICES["motion_prior"], help="auto: on for histograms with a rate")
    add("--wander", type=positive, metavar="M", help="for that prior: how far an object typically strays in 1 s")
    add("--save-shape", type=Path, metavar="FILE.ply", help="write the shape that is learned of an unknown object")


def _lock(text: str) -> tuple[str, float]:
    axis, _, value = text.partition("=")
    try:
        return axis.strip().lower(), float(value)
    except ValueError:
        raise ArgumentTypeError(f"write an axis and its value, as in z=0.1, not {text!r}") from None


def _gloss(text: str) -> Gloss:
    try:
        return Gloss(*map(float, text.split(",")))
    except InputError as problem:
        raise ArgumentTypeError(str(problem).removesuffix(".")) from None
    except (TypeError, ValueError):
        raise ArgumentTypeError(f"write a strength and optionally a roughness, as in 0.5,0.3, not {text!r}") from None
