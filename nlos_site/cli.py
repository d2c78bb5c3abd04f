"""The `nlos` command, which `manage.py` also runs."""

import gc
import os
import sys
from pathlib import Path

from tracking import __version__

OVERVIEW = """NLOS Lab tracks an object that is hidden around a corner.

  serve             start the whole application
  simulate          write a simulated recording
  track             track the object in a recording, with no server
  study             repeat the paper's experiments, or plan a set-up
  doctor            check a rig's camera and laser
  backup, restore   save or bring back a whole lab
  web, worker       run one service, for a lab on several computers
  changepassword    let an admin who is locked out back in

"{name} COMMAND --help" gives a command's options, and "{name} help --commands" lists Django's own too."""


def main() -> None:
    if sys.argv[1:] in ([], ["help"], ["--help"], ["-h"]):
        print(OVERVIEW.format(name=Path(sys.argv[0]).name))
        return
    if sys.argv[1:] in (["--version"], ["version"]):
        print(f"NLOS Lab {__version__}")
        return
    if sys.argv[1:2] == ["track"]:
        # Without loading the site, `track` starts sooner and leaves the data folder alone.
        gc.disable()  # imports make many objects and no garbage
        from tracking.management.commands.track import Command

        gc.freeze()
        gc.enable()
        os.environ.pop("DJANGO_SETTINGS_MODULE", None)
        Command().run_from_argv(sys.argv)
        return

    from django.core.exceptions import ImproperlyConfigured
    from django.core.management import execute_from_command_line

    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "nlos_site.settings")
    try:
        __import__(os.environ["DJANGO_SETTINGS_MODULE"])
    except ImproperlyConfigured as problem:
        sys.exit(str(problem))
    execute_from_command_line(sys.argv)
