"""The most that the readers take. Where a header tells, it is checked before the work. docs/formats.md lists them."""

from tracking.engine import InputError

UPLOAD_BYTES = 100 * 10**9
UNPACKED_BYTES = 500 * 10**9
ARCHIVE_ENTRIES = 1_000_000
FRAMES = 10_000_000
PIXELS = 8192 * 8192
HISTOGRAM_VALUES = 1 << 24  # zones × bins
PULSE_ROWS = 4096
TRIANGLES = 5_000_000
OBJECT_BYTES = 500 * 10**6
ARRAYS_BYTES = 16 * 10**9  # in one of the application's own files, which are read whole
SCENE_BYTES = 10**6
TABLE_BYTES = 200 * 10**6


def check_count(count: int, most: int, what: str, remedy: str) -> None:
    if count > most:
        raise InputError(f"It has {count:,} {what}, and the limit is {most:,}: {remedy}.")


def check_bytes(size: int, most: int, remedy: str, verb: str = "is") -> None:
    if size > most:
        raise InputError(f"It {verb} {bytes_text(size)}, and the limit is {bytes_text(most)}: {remedy}.")


def check_pixels(height: int, width: int) -> None:
    check_count(height * width, PIXELS, "pixels in an image", "bin or crop it")


def check_histograms(zones: int, bins: int) -> None:
    check_count(zones * bins, HISTOGRAM_VALUES, "bins in a frame", "keep only those that the object's light can reach")


def check_pulse(rows: int) -> None:
    check_count(rows, PULSE_ROWS, "rows of the pulse", "keep only those around its peak")


def bytes_text(size: float) -> str:
    return f"{size / 1e9:,.4g} GB" if size >= 1e9 else f"{size / 1e6:.4g} MB"
