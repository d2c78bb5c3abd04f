"""`nlos restore`."""

from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandParser

from nlos_site.backups import restore_backup
from nlos_site.launcher.services import only_launcher
from nlos_site.management.refusals import refusing


class Command(BaseCommand):
    help = "Fill an unused installation from a backup. Its services must be stopped."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, help="as written by `nlos backup`")

    def handle(self, **options: Any) -> None:
        with refusing(), only_launcher():
            manifest = restore_backup(Path(options["file"]))
        self.stdout.write(f"Restored {sum(manifest['rows'].values())} rows and {manifest['files']} files.")
