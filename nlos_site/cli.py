"""The `nlos` command, which `manage.py` also runs."""

import gc
import os
import sys


def main() -> None:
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
