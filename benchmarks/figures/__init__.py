"""`python -m benchmarks.figures [bench] [room-effect] [accuracy]`: the manual's figures, in docs/images."""

from pathlib import Path

DOCS = Path(__file__).resolve().parents[2] / "docs"
INK, FAINT, LINE = "#16202e", "#4f5f76", "#d5dde8"
BLUE, ORANGE, GREEN = "#06709a", "#c8480b", "#0d693a"
