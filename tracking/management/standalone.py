"""What the commands that read a recording share: they need no site, and refuse in one sentence."""

from typing import Any, NoReturn

from django.core.management.base import BaseCommand, CommandError, CommandParser


class StandaloneCommand(BaseCommand):
    requires_system_checks = ()
    suppressed_base_arguments = {"--settings", "--pythonpath", "--force-color", "--no-color", "--version"}

    def create_parser(self, prog_name: str, subcommand: str, **kwargs: Any) -> CommandParser:
        # With abbreviations allowed, any new option could break a user's script.
        parser = super().create_parser(prog_name, subcommand, allow_abbrev=False, **kwargs)

        def refuse(message: str) -> NoReturn:
            if parser.called_from_command_line:
                parser.exit(2, f"{message[0].upper()}{message[1:]}.\n")
            raise CommandError(message)

        parser.error = refuse  # type: ignore[method-assign]
        return parser

    def run_from_argv(self, argv: list[str]) -> None:
        self._from_command_line = True
        super().run_from_argv(argv)

    def _refuse(self, message: str, code: int) -> NoReturn:
        if not getattr(self, "_from_command_line", False):
            raise CommandError(message, returncode=code)
        self.stderr.write(message)
        raise SystemExit(code)
