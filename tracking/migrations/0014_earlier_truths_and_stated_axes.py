from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("tracking", "0013_chores"),
    ]

    operations = [
        migrations.AddField(
            model_name="run",
            name="earlier_truths",
            field=models.JSONField(default=list, editable=False),
        ),
        migrations.AddField(
            model_name="trackedobject",
            name="up_is_stated",
            field=models.BooleanField(default=False, editable=False),
        ),
        migrations.AlterField(
            model_name="chore",
            name="kind",
            field=models.CharField(
                choices=[("truth", "Attach truth to"), ("take_back", "Take back the truth of"), ("deletion", "Delete")],
                editable=False,
                max_length=20,
            ),
        ),
    ]
