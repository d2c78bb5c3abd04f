from collections.abc import Iterator
from contextlib import contextmanager

from django.core.management.base import CommandError
from django.db import DatabaseError

from nlos_site.launcher.services import ServiceError
from tracking.engine import InputError


@contextmanager
def refusing() -> Iterator[None]:
    """What a user can put right ends a command with one sentence, and no traceback."""
    try:
        yield
    except (InputError, ServiceError) as problem:
        raise CommandError(str(problem)) from None
    except DatabaseError as problem:
        raise CommandError(f"The database cannot be used: {' '.join(str(problem).split())}") from None
    except OSError as problem:
        raise CommandError(f"{problem.filename or 'A file'}: {problem.strerror or problem}.") from None
