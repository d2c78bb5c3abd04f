from datetime import timedelta

from django.db import models
from django.db.models import QuerySet
from django.db.models.functions import Now

ANALYSIS_QUEUE, RIG_QUEUE_PREFIX = "analysis", "rig."
SILENCE = timedelta(seconds=10)  # without a heartbeat for this long, a worker is dead


class Worker(models.Model):
    """A Celery worker, as it reports itself."""

    name = models.CharField(max_length=200, primary_key=True)
    queues = models.JSONField()
    slots = models.PositiveSmallIntegerField()
    backends = models.JSONField()
    backend_note = models.TextField(blank=True)
    software = models.CharField(max_length=40)
    started = models.DateTimeField(db_default=Now())
    heartbeat = models.DateTimeField(db_default=Now())

    class Meta:
        ordering = ("-started",)

    def __str__(self) -> str:
        return self.name

    @classmethod
    def living(cls) -> QuerySet["Worker"]:
        return cls.objects.filter(heartbeat__gt=Now() - SILENCE)

    @classmethod
    def served_queues(cls) -> set[str]:
        return {queue for queues in cls.living().values_list("queues", flat=True) for queue in queues}
