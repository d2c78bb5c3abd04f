import django.core.validators
import django.db.models.deletion
import django.db.models.functions.datetime
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("tracking", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="LaserControl",
            fields=[
                (
                    "rig",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="control",
                        serialize=False,
                        to="tracking.rig",
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[("off", "Off"), ("firing", "Firing"), ("unknown", "Unknown")],
                        default="unknown",
                        max_length=10,
                    ),
                ),
                ("armed_until", models.DateTimeField(null=True)),
                ("fault", models.TextField(blank=True)),
                ("distrusted", models.BooleanField(default=False)),
            ],
        ),
        migrations.CreateModel(
            name="LaserEvent",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("time", models.DateTimeField(db_default=django.db.models.functions.datetime.Now())),
                ("rig_name", models.CharField(max_length=120)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("armed", "Armed"),
                            ("disarmed", "Disarmed"),
                            ("firing", "Firing"),
                            ("off", "Off"),
                            ("unknown", "Unknown"),
                            ("fault", "Fault"),
                            ("emergency", "Emergency stop"),
                        ],
                        max_length=20,
                    ),
                ),
                ("person", models.CharField(blank=True, max_length=150)),
                ("detail", models.TextField(blank=True)),
            ],
            options={
                "ordering": ("-pk",),
            },
        ),
        migrations.CreateModel(
            name="Reservation",
            fields=[
                (
                    "rig",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="tracking.rig",
                    ),
                ),
                ("note", models.CharField(help_text="What you are doing, for those who wait.", max_length=200)),
                ("until", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="Shot",
            fields=[
                (
                    "job_ptr",
                    models.OneToOneField(
                        auto_created=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        parent_link=True,
                        primary_key=True,
                        serialize=False,
                        to="tracking.job",
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("check", "Device check"),
                            ("view", "Live view"),
                            ("wall", "Picture of the wall"),
                            ("dark", "Dark frames"),
                            ("flat", "Flat frames"),
                            ("sweep", "Linearity check"),
                        ],
                        editable=False,
                        max_length=20,
                    ),
                ),
                ("file", models.FileField(blank=True, editable=False, upload_to="")),
                ("report", models.JSONField(default=dict, editable=False)),
                ("watched", models.DateTimeField(editable=False, null=True)),
            ],
            options={
                "ordering": ("-pk",),
                "abstract": False,
            },
            bases=("tracking.job",),
        ),
        migrations.CreateModel(
            name="Worker",
            fields=[
                ("name", models.CharField(max_length=200, primary_key=True, serialize=False)),
                ("queues", models.JSONField()),
                ("slots", models.PositiveSmallIntegerField()),
                ("backends", models.JSONField()),
                ("backend_note", models.TextField(blank=True)),
                ("software", models.CharField(max_length=40)),
                ("started", models.DateTimeField(db_default=django.db.models.functions.datetime.Now())),
                ("heartbeat", models.DateTimeField(db_default=django.db.models.functions.datetime.Now())),
            ],
            options={
                "ordering": ("-started",),
            },
        ),
        migrations.RemoveConstraint(
            model_name="job",
            name="one_job_a_rig",
        ),
        migrations.AddField(
            model_name="calibration",
            name="version",
            field=models.PositiveIntegerField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="job",
            name="fires",
            field=models.BooleanField(default=False, editable=False),
        ),
        migrations.AddField(
            model_name="job",
            name="lost",
            field=models.PositiveIntegerField(default=0, editable=False),
        ),
        migrations.AddField(
            model_name="job",
            name="offered",
            field=models.DateTimeField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="job",
            name="position",
            field=models.BigIntegerField(default=0, editable=False),
        ),
        migrations.AddField(
            model_name="job",
            name="worker",
            field=models.CharField(blank=True, editable=False, max_length=200),
        ),
        migrations.AddField(
            model_name="rig",
            name="exposure_ms",
            field=models.FloatField(
                default=20.0,
                help_text="Dark frames and backgrounds hold for one exposure only.",
                validators=[
                    django.core.validators.MinValueValidator(0.001),
                    django.core.validators.MaxValueValidator(2000),
                ],
                verbose_name="exposure (ms)",
            ),
        ),
        migrations.AddField(
            model_name="rig",
            name="image_shape",
            field=models.JSONField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="rig",
            name="mains",
            field=models.PositiveSmallIntegerField(
                choices=[(50, "50 Hz"), (60, "60 Hz")],
                default=50,
                help_text="The frequency at which the room's lamps run.",
            ),
        ),
        migrations.AddField(
            model_name="rig",
            name="station",
            field=models.SlugField(
                default="main", help_text="The computer that it is plugged into, by the name that its worker was given."
            ),
        ),
        migrations.AddField(
            model_name="rig",
            name="world",
            field=models.JSONField(editable=False, null=True),
        ),
        migrations.AlterField(
            model_name="calibration",
            name="kind",
            field=models.CharField(
                choices=[
                    ("background", "Background"),
                    ("pixels", "Flat, dark and mask"),
                    ("reference", "Reference poses"),
                    ("wall", "Wall geometry"),
                ],
                editable=False,
                max_length=20,
            ),
        ),
        migrations.AlterField(
            model_name="rig",
            name="driver",
            field=models.CharField(
                choices=[("simulated", "Simulated"), ("devices", "Devices")],
                default="simulated",
                editable=False,
                max_length=40,
            ),
        ),
        migrations.AlterField(
            model_name="rig",
            name="scene",
            field=models.ForeignKey(
                blank=True,
                help_text="Where its laser spot and its camera's view are.",
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                to="tracking.scene",
            ),
        ),
        migrations.AddConstraint(
            model_name="job",
            constraint=models.UniqueConstraint(
                condition=models.Q(("status", "running")), fields=("rig",), name="one_running_job_a_rig"
            ),
        ),
        migrations.AddField(
            model_name="lasercontrol",
            name="armed_by",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.SET_NULL, related_name="+", to=settings.AUTH_USER_MODEL
            ),
        ),
        migrations.AddField(
            model_name="laserevent",
            name="rig",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.SET_NULL, related_name="events", to="tracking.rig"
            ),
        ),
        migrations.AddField(
            model_name="reservation",
            name="user",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="+", to=settings.AUTH_USER_MODEL
            ),
        ),
    ]
