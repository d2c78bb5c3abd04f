"""The broker, spoken to directly: for what must not wait in a task queue."""

from django.conf import settings
from redis import Redis, RedisError

PATIENCE = 2.0  # seconds
BROKER_ERRORS = (RedisError, OSError)


def connect(patience: float = PATIENCE) -> Redis:
    return Redis.from_url(settings.REDIS_URL, socket_timeout=patience, socket_connect_timeout=patience, retry=None)


def broker_answers() -> bool:
    try:
        with connect() as client:
            return bool(client.ping())
    except BROKER_ERRORS:
        return False
