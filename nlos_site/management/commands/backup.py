"""`nlos backup`."""

from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from nlos_site.backups import write_backup
from nlos_site.management.refusals import refusing


class Command(BaseCommand):
    help = "Write the whole lab, with its people, results and files, to one ZIP archive. The lab may be running."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, help="a new file, best on another disk")

    def handle(self, **options: Any) -> None:
        if (path := Path(options["file"])).exists():
            raise CommandError(f"{path} exists: choose a new name, so that no backup is lost.")
        with refusing():
            manifest = write_backup(path)
        self.stdout.write(f"Wrote {sum(manifest['rows'].values())} rows and {manifest['files']} files to {path}.")
