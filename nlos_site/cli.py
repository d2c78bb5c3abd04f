"""The `nlos` command, which `manage.py` also runs."""

import codecs
import gc
import io
import os
import platform
import sys
from importlib import import_module
from pathlib import Path

from tracking import __version__

from .assets import ASSETS

STANDALONE = ("capture", "track", "check-recording", "simulate", "study")  # they store nothing in the lab
SPELLED = {"°": " deg", "×": "x", "σ": "sigma", "µ": "u", "−": "-", "±": "+-", "²": "^2"}
NEEDS_WSL = (
    "`nlos {command}` needs Linux or macOS. On Windows, run it in WSL: `wsl --install`, and then install NLOS Lab "
    "there. These commands work here as they are: {standalone}."
)
OVERVIEW = """NLOS Lab tracks an object that is hidden around a corner.

  serve             start the whole application
  capture           record with a time-of-flight sensor, with no server
  simulate          write a simulated recording
  track             track the object in a recording, with no server
  check-recording   say how a recording is read, and what is in doubt
  study             repeat the paper's experiments, or plan a set-up
  doctor            check a rig's camera and laser
  backup, restore   save or bring back a whole lab
  web, worker       run one service, for a lab on several computers
  token             make an API token for an account
  misfiled          list work that is outside the project of its inputs
  changepassword    let an admin who is locked out back in

"{name} COMMAND --help" gives a command's options, and "{name} help --commands" lists Django's own too."""


def main() -> None:
    if sys.argv[1:] in ([], ["help"], ["--help"], ["-h"]):
        print(OVERVIEW.format(name=Path(sys.argv[0]).name))
        return
    if sys.argv[1:] in (["--version"], ["version"]):
        print(f"NLOS Lab {__version__}")
        return
    command = sys.argv[2] if sys.argv[1] == "help" and len(sys.argv) == 3 else sys.argv[1]
    if command in STANDALONE:
        _run_alone(command, sys.argv[2:] if command == sys.argv[1] else ["--help"])
    elif platform.system() == "Windows":
        sys.exit(NEEDS_WSL.format(command=command, standalone=", ".join(STANDALONE)))
    else:
        _run_in_site()


def _run_alone(command: str, arguments: list[str]) -> None:
    """Without loading the site, a command starts sooner, leaves the data folder alone, and needs nothing of POSIX."""
    gc.disable()  # imports make many objects and no garbage
    module = import_module(f"tracking.management.commands.{command.replace('-', '_')}")
    gc.freeze()
    gc.enable()
    from django.conf import settings

    settings.configure(ASSETS=ASSETS, USE_I18N=False)
    codecs.register_error("spell", _spelled)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # an ASCII locale has no °, and Windows' code page no σ
            stream.reconfigure(errors="spell")
    module.Command().run_from_argv([sys.argv[0], command, *arguments])


def _spelled(problem: UnicodeError) -> tuple[str, int]:
    assert isinstance(problem, UnicodeEncodeError)
    signs = problem.object[problem.start : problem.end]
    return "".join(SPELLED.get(own, "?") for own in signs), problem.end


def _run_in_site() -> None:
    from django.core.exceptions import ImproperlyConfigured
    from django.core.management import execute_from_command_line

    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "nlos_site.settings")
    try:
        __import__(os.environ["DJANGO_SETTINGS_MODULE"])
    except ImproperlyConfigured as problem:
        sys.exit(str(problem))
    execute_from_command_line(sys.argv)
