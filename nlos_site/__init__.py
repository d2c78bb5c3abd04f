"""The Django project: settings, URLs, ASGI, the Celery app, accounts and the process launcher."""
