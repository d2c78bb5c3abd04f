import os

from celery import Celery

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "nlos_site.settings")
app = Celery("nlos_site")
app.config_from_object("django.conf:settings", namespace="CELERY")
# Views run in many threads, and each would otherwise get Celery's own default app.
app.set_default()
