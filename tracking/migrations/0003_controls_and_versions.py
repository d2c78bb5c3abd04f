from collections import Counter
from typing import Any

from django.db import migrations


def fill(apps: Any, editor: Any) -> None:
    """Every rig so far is simulated, so its laser is known to be off."""
    rig, control, job, calibration = (
        apps.get_model("tracking", name) for name in ("Rig", "LaserControl", "Job", "Calibration")
    )
    control.objects.bulk_create(control(rig=own, state="off") for own in rig.objects.all())
    job.objects.filter(rig__isnull=False).update(fires=True)
    job.objects.filter(status__in=["queued", "running"]).update(status="interrupted", message="NLOS Lab was upgraded.")
    versions: Counter[tuple[Any, ...]] = Counter()
    for own in calibration.objects.filter(status="finished").order_by("pk"):
        versions[series := (own.kind, own.rig_id, own.recording_id)] += 1
        own.version = versions[series]
        own.save(update_fields=["version"])


class Migration(migrations.Migration):
    dependencies = [("tracking", "0002_rigs_and_queues")]
    operations = [migrations.RunPython(fill, migrations.RunPython.noop)]
