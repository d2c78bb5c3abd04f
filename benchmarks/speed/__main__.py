import argparse

from . import application, first_start, frames, growth, histograms, large_files, long_run, render

PARTS = {
    "render": render.main,
    "frames": frames.main,
    "growth": growth.main,
    "histograms": histograms.main,
    "application": application.main,
    "large-files": large_files.main,
    "long-run": long_run.main,
    "first-start": first_start.main,
}

parser = argparse.ArgumentParser(description="Measure the speed of NLOS Lab, with each method's error beside its time.")
parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all, in about twenty minutes")
chosen = parser.parse_args().parts or list(PARTS)
if unknown := set(chosen) - set(PARTS):
    parser.error(f"there is no part named {', '.join(unknown)}")
for part in chosen:
    PARTS[part]()
