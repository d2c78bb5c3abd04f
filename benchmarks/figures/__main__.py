import argparse

from matplotlib import style

from . import DOCS, FAINT, INK, accuracy, bench, room_effect

FIGURES = {"bench": bench.draw, "room-effect": room_effect.draw, "accuracy": accuracy.draw}
STYLE = {
    "font.size": 10,
    "text.color": INK,
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.edgecolor": FAINT,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.w_pad": 0.12,
    "figure.constrained_layout.h_pad": 0.1,
    "savefig.facecolor": "white",  # a ground of their own keeps them legible on a dark page
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "nlos",  # so that the same figure is the same file
}

parser = argparse.ArgumentParser(description="Draw the manual's figures into docs/images.")
parser.add_argument("names", nargs="*", help=f"of {', '.join(FIGURES)}; by default all")
names = parser.parse_args().names or FIGURES
if unknown := set(names) - set(FIGURES):
    parser.error(f"There is no figure {', '.join(sorted(unknown))}: choose from {', '.join(FIGURES)}.")
style.use(STYLE)
for name in names:
    FIGURES[name]().savefig(path := DOCS / "images" / f"{name}.svg", metadata={"Date": None, "Creator": None})
    print(f"Wrote {path}.")
