"""Where the templates and static files are. A wheel carries them inside this package, and a checkout beside it."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
ASSETS = PACKAGE if (PACKAGE / "templates").is_dir() else PACKAGE.parent
