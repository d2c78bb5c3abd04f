import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("tracking", "0005_first_project"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Study",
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
                ("file", models.FileField(blank=True, editable=False, upload_to="")),
            ],
            options={
                "verbose_name_plural": "studies",
                "ordering": ("-pk",),
            },
            bases=("tracking.job",),
        ),
        migrations.CreateModel(
            name="Evaluation",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(help_text="As lists will show it.", max_length=120)),
                (
                    "notes",
                    models.TextField(
                        blank=True, help_text="For whoever comes back to it. Searches look here too.", max_length=10000
                    ),
                ),
                ("created", models.DateTimeField(auto_now_add=True)),
                ("binned", models.DateTimeField(editable=False, null=True)),
                (
                    "dof",
                    models.PositiveSmallIntegerField(
                        choices=[(3, "3: position"), (6, "6: position and rotation")],
                        default=3,
                        help_text="With 6 you turn the object too, and measure its angles.",
                        verbose_name="degrees of freedom",
                    ),
                ),
                (
                    "pairs",
                    models.PositiveIntegerField(
                        default=100, help_text="The paper has 100.", verbose_name="pairs at each pose"
                    ),
                ),
                (
                    "created_by",
                    models.ForeignKey(
                        editable=False,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "experiment",
                    models.ForeignKey(
                        editable=False,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="tracking.experiment",
                    ),
                ),
                (
                    "object",
                    models.ForeignKey(
                        help_text="The one that you will place.",
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="tracking.trackedobject",
                    ),
                ),
                (
                    "project",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="tracking.project",
                    ),
                ),
                (
                    "rig",
                    models.ForeignKey(
                        help_text="It needs a scene and a background.",
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="tracking.rig",
                    ),
                ),
            ],
            options={
                "ordering": ("-pk",),
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Placement",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "evaluation",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="placements", to="tracking.evaluation"
                    ),
                ),
                (
                    "run",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="tracking.run"
                    ),
                ),
            ],
            options={
                "ordering": ("pk",),
            },
        ),
    ]
