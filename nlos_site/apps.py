from importlib import import_module

from django.apps import AppConfig


class SiteConfig(AppConfig):
    name = "nlos_site"

    def ready(self) -> None:
        import_module("nlos_site.celery")  # not in `__init__`, which `nlos track` imports too
