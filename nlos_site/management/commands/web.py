"""`nlos web`: the web server alone, for a lab whose workers run as services of their own."""

import os
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandParser

from nlos_site.accounts import welcome_path
from nlos_site.launcher.services import service_environment, web_command
from nlos_site.management.refusals import refusing


class Command(BaseCommand):
    help = "Serve the pages and the API on 127.0.0.1, until Ctrl-C or SIGTERM. Run `nlos migrate` first."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--port", type=int, default=8000, help="default %(default)s")

    def handle(self, **options: Any) -> None:
        with refusing():
            if path := welcome_path():
                address = settings.PUBLIC_URL or f"http://127.0.0.1:{options['port']}"
                self.stdout.write(f"Create the first account at {address}{path}")
                self.stdout.flush()
        command = web_command(options["port"])
        os.execve(command[0], command, service_environment())
