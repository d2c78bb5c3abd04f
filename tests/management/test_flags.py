"""A flag is named in a terminal, and never on a page."""

import ast
import re
from pathlib import Path

from django.core.management import load_command_class

import tracking
from tracking.engine.remedies import Remedy
from tracking.management.flags import FLAGS, with_flags

ROOT = Path(tracking.__file__).parents[1]
FLAG = re.compile(r"(?<![\w-])--[a-z{]")
# The commands, what reads their options, and the options of CUDA's compiler.
OF_THE_COMMANDS = ("tracking/management", "tracking/pipeline/options.py", "tracking/pipeline/objects.py")
NOT_MESSAGES = ("tracking/engine/backends/cuda/device.py",)


def texts(path):
    """Without the docstrings."""
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
    bare = {id(own.value) for own in nodes if isinstance(own, ast.Expr)}
    constants = (own.value for own in nodes if isinstance(own, ast.Constant) and id(own) not in bare)
    return [own for own in constants if isinstance(own, str)]


def test_no_text_that_can_reach_a_page_cites_a_flag():
    sources = [path for package in ("tracking", "hardware") for path in (ROOT / package).rglob("*.py")]
    shared = [own for own in sources if not own.relative_to(ROOT).as_posix().startswith(OF_THE_COMMANDS + NOT_MESSAGES)]
    found = [(path.name, text) for path in shared for text in texts(path)]
    # A whole command, to be typed into a terminal, is no such message.
    pages = (ROOT / "templates").rglob("*.html")
    found += [
        (own.name, re.sub(r"(?s)<(code|pre|style).*?</\1>|style=\".*?\"", "", own.read_text("utf-8"))) for own in pages
    ]
    assert len(found) > 1000
    assert [name for name, text in found if FLAG.search(text)] == []


def test_every_remedy_has_a_flag_of_the_track_command():
    usage = load_command_class("tracking", "track").create_parser("nlos", "track").format_help()
    assert all(f"{FLAGS[own]} " in usage for own in Remedy)
    assert with_flags("Centre: centre it, or set its up axis.") == (
        "Centre: centre it (--centre), or set its up axis (--object-up)."
    )
    assert with_flags("off centre itself") == "off centre itself"
