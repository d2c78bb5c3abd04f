from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("tracking", "0008_unconfirmed_lasers"),
    ]

    operations = [
        migrations.AddField(
            model_name="run",
            name="room_file",
            field=models.FileField(blank=True, editable=False, upload_to=""),
        ),
        migrations.AddField(
            model_name="run",
            name="room_report",
            field=models.JSONField(default=dict, editable=False),
        ),
        migrations.AlterField(
            model_name="calibration",
            name="kind",
            field=models.CharField(
                choices=[
                    ("background", "Background"),
                    ("pixels", "Flat, dark and mask"),
                    ("reference", "Reference poses"),
                    ("room", "Learned room"),
                    ("wall", "Wall geometry"),
                ],
                editable=False,
                max_length=20,
            ),
        ),
    ]
