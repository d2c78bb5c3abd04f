import os

from celery import Celery

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "nlos_site.settings")
# Celery would load all the pages and the API in each worker process, for checks whose results it ignores.
os.environ.setdefault("CELERY_SKIP_CHECKS", "1")
app = Celery("nlos_site")
app.config_from_object("django.conf:settings", namespace="CELERY")
# Views run in many threads, and each would otherwise get Celery's own default app.
app.set_default()
