"""`nlos worker`: one Celery worker, for a computer's rigs or for analysis."""

import os
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.core.validators import slug_re

from nlos_site.launcher.services import SLOTS, service_environment, worker_command
from tracking.models.workers import ANALYSIS_QUEUE, RIG_QUEUE_PREFIX


class Command(BaseCommand):
    help = "Run a worker against the lab's DATABASE_URL and REDIS_URL, until Ctrl-C or SIGTERM."
    requires_system_checks = ()  # they would load all the pages, only for this process to be replaced

    def add_arguments(self, parser: CommandParser) -> None:
        role = parser.add_mutually_exclusive_group(required=True)
        role.add_argument("--station", metavar="NAME", help="drive the rigs of this station")
        role.add_argument("--analysis", action="store_true", help="do the jobs that need no rig")
        parser.add_argument("--slots", type=int, default=SLOTS, help="jobs at a time (default %(default)s)")

    def handle(self, **options: Any) -> None:
        station = options["station"]
        if not (options["analysis"] or slug_re.match(station)) or options["slots"] < 1:
            raise CommandError("A station's name has letters, digits, - and _ alone, and a worker at least one slot.")
        command = worker_command(RIG_QUEUE_PREFIX + station if station else ANALYSIS_QUEUE, options["slots"])
        os.execvpe(command[0], command, service_environment())
