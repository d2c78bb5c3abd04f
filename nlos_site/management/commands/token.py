"""`nlos token`."""

from typing import Any

from django.core.management.base import BaseCommand, CommandParser

from nlos_site.management.refusals import refusing
from tracking.actions.people import TokenIn, active_person, make_token


class Command(BaseCommand):
    help = "Make an API token for an account, and print it. It is not shown again, and the account's page revokes it."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("username", help="whose rights the token has")
        parser.add_argument("--name", default="Command line", help="what will use it, as the account's page lists it")

    def handle(self, **options: Any) -> None:
        with refusing():
            _, secret = make_token(active_person(options["username"]), TokenIn.of(name=options["name"]))
        self.stdout.write(secret)
