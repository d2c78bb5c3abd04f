import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("tracking", "0003_controls_and_versions"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.AddField(
            model_name="job",
            name="binned",
            field=models.DateTimeField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="recording",
            name="binned",
            field=models.DateTimeField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="recording",
            name="size",
            field=models.PositiveBigIntegerField(default=0, editable=False),
        ),
        migrations.AddField(
            model_name="rig",
            name="binned",
            field=models.DateTimeField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="run",
            name="camera",
            field=models.JSONField(default=dict, editable=False),
        ),
        migrations.AddField(
            model_name="run",
            name="parent",
            field=models.ForeignKey(
                editable=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="reanalyses",
                to="tracking.run",
            ),
        ),
        migrations.AddField(
            model_name="run",
            name="raw_bytes",
            field=models.PositiveBigIntegerField(default=0, editable=False),
        ),
        migrations.AddField(
            model_name="run",
            name="raw_pairs",
            field=models.PositiveIntegerField(default=0, editable=False),
        ),
        migrations.AddField(
            model_name="run",
            name="truth_file",
            field=models.FileField(blank=True, editable=False, upload_to=""),
        ),
        migrations.AddField(
            model_name="run",
            name="truth_name",
            field=models.CharField(blank=True, editable=False, max_length=255),
        ),
        migrations.AddField(
            model_name="scene",
            name="binned",
            field=models.DateTimeField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="trackedobject",
            name="binned",
            field=models.DateTimeField(editable=False, null=True),
        ),
        migrations.AlterField(
            model_name="job",
            name="name",
            field=models.CharField(help_text="As lists will show it.", max_length=120),
        ),
        migrations.AlterField(
            model_name="job",
            name="notes",
            field=models.TextField(
                blank=True, help_text="For whoever comes back to it. Searches look here too.", max_length=10000
            ),
        ),
        migrations.AlterField(
            model_name="recording",
            name="name",
            field=models.CharField(help_text="As lists will show it.", max_length=120),
        ),
        migrations.AlterField(
            model_name="recording",
            name="notes",
            field=models.TextField(
                blank=True, help_text="For whoever comes back to it. Searches look here too.", max_length=10000
            ),
        ),
        migrations.AlterField(
            model_name="rig",
            name="name",
            field=models.CharField(help_text="As lists will show it.", max_length=120),
        ),
        migrations.AlterField(
            model_name="rig",
            name="notes",
            field=models.TextField(
                blank=True, help_text="For whoever comes back to it. Searches look here too.", max_length=10000
            ),
        ),
        migrations.AlterField(
            model_name="scene",
            name="name",
            field=models.CharField(help_text="As lists will show it.", max_length=120),
        ),
        migrations.AlterField(
            model_name="scene",
            name="notes",
            field=models.TextField(
                blank=True, help_text="For whoever comes back to it. Searches look here too.", max_length=10000
            ),
        ),
        migrations.AlterField(
            model_name="trackedobject",
            name="name",
            field=models.CharField(help_text="As lists will show it.", max_length=120),
        ),
        migrations.AlterField(
            model_name="trackedobject",
            name="notes",
            field=models.TextField(
                blank=True, help_text="For whoever comes back to it. Searches look here too.", max_length=10000
            ),
        ),
        migrations.CreateModel(
            name="Experiment",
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
                    "created_by",
                    models.ForeignKey(
                        editable=False,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "ordering": ("-pk",),
                "abstract": False,
            },
        ),
        migrations.AddField(
            model_name="run",
            name="experiment",
            field=models.ForeignKey(
                blank=True,
                help_text="The group that it is in.",
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="runs",
                to="tracking.experiment",
            ),
        ),
        migrations.CreateModel(
            name="Project",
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
            ],
            options={
                "ordering": ("pk",),
                "abstract": False,
            },
        ),
        migrations.AddField(
            model_name="experiment",
            name="project",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="tracking.project",
            ),
        ),
        migrations.AddField(
            model_name="job",
            name="project",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="tracking.project",
            ),
        ),
        migrations.AddField(
            model_name="recording",
            name="project",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="tracking.project",
            ),
        ),
        migrations.AddField(
            model_name="scene",
            name="project",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="tracking.project",
            ),
        ),
        migrations.AddField(
            model_name="trackedobject",
            name="project",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="tracking.project",
            ),
        ),
        migrations.CreateModel(
            name="Tag",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(db_index=True, max_length=40)),
                (
                    "run",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="tags", to="tracking.run"
                    ),
                ),
            ],
            options={
                "ordering": ("name",),
            },
        ),
        migrations.CreateModel(
            name="Token",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=120)),
                ("digest", models.CharField(max_length=64, unique=True)),
                ("created", models.DateTimeField(auto_now_add=True)),
                ("last_used", models.DateTimeField(null=True)),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="tokens", to=settings.AUTH_USER_MODEL
                    ),
                ),
            ],
            options={
                "ordering": ("-pk",),
            },
        ),
        migrations.CreateModel(
            name="FrameChunk",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("first", models.PositiveIntegerField()),
                ("file", models.FileField(upload_to="")),
                (
                    "run",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="chunks",
                        to="tracking.run",
                    ),
                ),
            ],
            options={
                "ordering": ("first",),
                "constraints": [models.UniqueConstraint(fields=("run", "first"), name="one_chunk_a_frame")],
            },
        ),
        migrations.CreateModel(
            name="Membership",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("role", models.PositiveSmallIntegerField(choices=[(1, "Viewer"), (2, "Operator"), (3, "Manager")])),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="memberships",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "project",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="memberships", to="tracking.project"
                    ),
                ),
            ],
            options={
                "ordering": ("-role", "pk"),
                "constraints": [models.UniqueConstraint(fields=("project", "user"), name="one_role_a_project")],
            },
        ),
    ]
