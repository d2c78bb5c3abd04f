from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("tracking", "0015_copies_and_unconfirmed_drivers")]

    operations = [
        migrations.AddField(
            model_name="rig",
            name="sensor_kind",
            field=models.CharField(default="camera", editable=False, max_length=20),
        ),
        migrations.AlterField(
            model_name="shot",
            name="kind",
            field=models.CharField(
                choices=[
                    ("check", "Device check"),
                    ("view", "Live view"),
                    ("lag", "Lag check"),
                    ("wall", "Picture of the wall"),
                    ("dark", "Dark frames"),
                    ("flat", "Flat frames"),
                    ("sweep", "Linearity check"),
                    ("plane", "Search for the wall"),
                    ("sides", "Check of left and right"),
                ],
                editable=False,
                max_length=20,
            ),
        ),
    ]
