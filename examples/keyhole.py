"""Track the measured captures of Keyhole Imaging, and print the errors against the positions of their stage.

git clone https://github.com/computational-imaging/KeyholeImaging
python examples/keyhole.py KeyholeImaging recordings [--no-references] [NAME ...]

The data are by Metzler, Lindell and Wetzstein, under the BSD 3-clause licence. One confocal point of the wall watches a
retroreflective object that a stage moves sideways and in depth. Each capture becomes a recording in the second folder.
Every fourth frame goes to its reference, from which the object's shape is learned, and only the others are scored.
With --no-references, the shape is learned from those others, and the path is scored up to a shift and a mirror image.
"""

import csv
import subprocess
import sys
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

NLOS = [sys.executable, "-c", "from nlos_site.cli import main; main()"]
CHECKOUT = Path(__file__).resolve().parents[1]
OPTIONS = ["--unknown-object", "--retroreflective"]
NO_REFERENCES = "--no-references"
REFERENCE_EVERY = 4

# The set-up, as the repository's Demo.py has it. Lengths are metres.
BIN_WIDTH = 16e-12
SPOT_HEIGHT, OBJECT_HEIGHT = 1.13, 0.8
STAGE_MIDDLE, FARTHEST = 0.5, 0.79  # the stage's x when the object faces the spot, and the depth at its z = 0
KEPT = np.arange(830, 1170)  # of 65,536 bins: those that the object's light can reach
AROUND_PEAK = np.arange(-10, 31)  # the bins that hold the pulse
SCENE = f"""[histograms]
wall_points = [[0, 0, {SPOT_HEIGHT}]]
bin_width = {BIN_WIDTH}
time_offset = {{offset}}

[volume]
min = [-0.55, 0.6, {OBJECT_HEIGHT}]
max = [0.55, 0.83, {OBJECT_HEIGHT}]
"""


def main(clone: str, out: str, *words: str) -> None:
    names = [word for word in words if word != NO_REFERENCES]
    has_references = NO_REFERENCES not in words
    captures = sorted({scan.parent for scan in Path(clone).glob("captured_data/*/scan_*.mat")})
    if not captures:
        sys.exit(f"{clone} has no captured_data/*/scan_*.mat: give the folder of a clone of KeyholeImaging.")
    if unknown := set(names) - {own.name for own in captures}:
        sys.exit(f"There is no capture {min(unknown)}: choose from {', '.join(own.name for own in captures)}.")
    print(f"{'Capture':22}{'Frames':>7}{'No pose':>9}{'Median':>9}{'RMS':>9}{'Worst':>9}{'Within 3σ':>11}")
    for capture in (own for own in captures if own.name in names or not names):
        folder = Path(out).resolve() / capture.name
        convert(capture, folder)
        references = ["--independent", "--reference", folder / "reference"] if has_references else []
        command = ["track", folder, *OPTIONS, *references, "--out", folder / "poses.csv"]
        if subprocess.run([*NLOS, *map(str, command), "--verbosity", "0"], cwd=CHECKOUT).returncode:
            sys.exit(f"{capture.name} could not be tracked.")
        print(f"{capture.name:22}{errors(folder, has_references)}", flush=True)


def convert(capture: Path, folder: Path) -> None:
    counts, x, z = read(min(capture.glob("scan_*.mat")), "data", "xpos", "zpos")
    empty = [read(capture / f"{name}.mat", name)[0] for name in ("LongExpNoObject_before", "LongExpNoObject_after")]
    zero, pulse = wall_return(read(capture / "direct_after.mat", "direct_after")[0])
    truth = np.column_stack([STAGE_MIDDLE - x, FARTHEST - z, np.full(len(x), OBJECT_HEIGHT)])
    is_reference = np.arange(len(truth)) % REFERENCE_EVERY == 0
    for place, chosen in ((folder, ~is_reference), (folder / "reference", is_reference)):
        place.mkdir(parents=True, exist_ok=True)
        (place / "scene.toml").write_text(SCENE.format(offset=(KEPT[0] - zero) * BIN_WIDTH))
        np.save(place / "frames.npy", counts[chosen][:, None, KEPT].astype(np.float32))
        np.save(place / "background.npy", np.array(empty, np.float32)[:, None, KEPT])
        np.savetxt(place / "pulse.csv", pulse, "%.6g", ",", header="time,value", comments="")
        rows = np.column_stack([np.arange(chosen.sum()), truth[chosen]])
        np.savetxt(place / "truth.csv", rows, "%d,%.5f,%.5f,%.5f", header="frame,x,y,z", comments="")


def read(path: Path, *names: str) -> list[Array]:
    try:
        with h5py.File(path) as file:
            return [np.squeeze(file[name]).astype(float) for name in names]
    except (OSError, KeyError) as problem:
        sys.exit(f"{path} is not as the repository has it: {problem}")


def wall_return(direct: Array) -> tuple[float, Array]:
    """The bin of time zero, from a parabola through the peak, and the pulse as rows of seconds and counts."""
    peak = int(direct.argmax())
    curvature, slope, _ = np.polyfit([-1, 0, 1], direct[peak - 1 : peak + 2], 2)
    zero, floor = peak - slope / (2 * curvature), np.median(direct[peak - 230 : peak - 30])
    bins = peak + AROUND_PEAK
    return float(zero), np.column_stack([(bins - zero) * BIN_WIDTH, np.maximum(direct[bins] - floor, 0)])


def errors(folder: Path, has_references: bool) -> str:
    def columns(name: str, *headings: str) -> Array:
        with (folder / name).open(encoding="utf-8") as file:
            return np.array([[float(row[own] or "nan") for own in headings] for row in csv.DictReader(file)])

    found = columns("poses.csv", "x", "y")
    truth = columns("truth.csv", "x", "y")
    shifts = found - truth
    if not has_references:
        images = [found * [side, 1] - truth for side in (1, -1)]
        shifts = min((image - np.nanmedian(image, axis=0) for image in images), key=lambda image: np.nansum(image**2))
    covered = (abs(shifts) <= 3 * columns("poses.csv", "sx", "sy")).all(axis=1).mean()
    distances = 100 * np.linalg.norm(shifts, axis=1)
    figures = np.nanmedian(distances), np.sqrt(np.nanmean(distances**2)), np.nanmax(distances)
    lengths = "".join(f"{own:6.2f} cm" for own in figures)
    return f"{len(distances):7}{np.isnan(distances).sum():9}{lengths}{covered:11.0%}"


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
