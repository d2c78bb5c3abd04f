from typing import Any

from django.db import migrations, models


def doubt_shutters(apps: Any, editor: Any) -> None:
    """A Micro-Manager shutter was taken at its word. The audit log stays as it was written."""
    controls = apps.get_model("tracking", "LaserControl").objects
    controls.filter(state="off", rig__options__laser__driver="micromanager").update(state="unconfirmed")


class Migration(migrations.Migration):
    dependencies = [
        ("tracking", "0007_object_files"),
    ]

    operations = [
        migrations.AlterField(
            model_name="lasercontrol",
            name="state",
            field=models.CharField(
                choices=[("off", "Off"), ("unconfirmed", "Unconfirmed"), ("firing", "Firing"), ("unknown", "Unknown")],
                default="unknown",
                max_length=20,
            ),
        ),
        migrations.AlterField(
            model_name="laserevent",
            name="kind",
            field=models.CharField(
                choices=[
                    ("armed", "Armed"),
                    ("disarmed", "Disarmed"),
                    ("firing", "Firing"),
                    ("off", "Off"),
                    ("unconfirmed", "Off, unconfirmed"),
                    ("unknown", "Unknown"),
                    ("fault", "Fault"),
                    ("emergency", "Emergency stop"),
                ],
                max_length=20,
            ),
        ),
        migrations.RunPython(doubt_shutters, migrations.RunPython.noop),
    ]
