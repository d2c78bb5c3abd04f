import secrets
from datetime import timedelta
from hashlib import sha256
from typing import Any

from django.conf import settings
from django.db import models
from django.utils import timezone

USE_NOTED = timedelta(minutes=1)


class Token(models.Model):
    """A personal key to the API. Only its hash is kept, and deleting the row revokes it."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=120)
    digest = models.CharField(max_length=64, unique=True)
    created = models.DateTimeField(auto_now_add=True)
    last_used = models.DateTimeField(null=True)

    class Meta:
        ordering = ("-pk",)

    def __str__(self) -> str:
        return self.name

    @classmethod
    def issue(cls, user: Any, name: str) -> tuple["Token", str]:
        secret = f"nlos_{secrets.token_urlsafe(32)}"
        return cls.objects.create(user=user, name=name, digest=_digest(secret)), secret

    @staticmethod
    def is_borne_by(authorization: str) -> bool:
        return authorization.lower().startswith("bearer ")

    @classmethod
    def holder(cls, authorization: str) -> Any:
        """The active user whose token an Authorization header bears, or None."""
        secret = authorization.partition(" ")[2]
        valid = cls.objects.filter(digest=_digest(secret.strip()), user__is_active=True)
        if not cls.is_borne_by(authorization) or not (token := valid.select_related("user").first()):
            return None
        if not token.last_used or token.last_used < timezone.now() - USE_NOTED:
            valid.update(last_used=timezone.now())
        return token.user


def _digest(secret: str) -> str:
    return sha256(secret.encode(errors="replace")).hexdigest()
