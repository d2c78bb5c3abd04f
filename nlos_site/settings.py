"""Settings. `docs/deployment.md` lists the environment variables that they read."""

from datetime import timedelta
from importlib.util import find_spec
from pathlib import Path

import environ
from django.core.exceptions import ImproperlyConfigured

from .addresses import bucket_storage, celery_broker, public_host
from .assets import ASSETS
from .state import broker_socket, data_folder, protect_database, secret_key

env = environ.Env()
STORAGE_URL = env.str("NLOS_STORAGE_URL", "")
DATA_DIR = data_folder(holds_files=not STORAGE_URL)

DEBUG = False
SECRET_KEY = secret_key(DATA_DIR)
ALLOWED_HOSTS = ["127.0.0.1", "localhost", "[::1]"]
if PUBLIC_URL := env.str("NLOS_PUBLIC_URL", "").rstrip("/"):  # behind a proxy that speaks HTTPS
    ALLOWED_HOSTS.append(public_host(PUBLIC_URL))
    CSRF_TRUSTED_ORIGINS = [PUBLIC_URL]
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_REDIRECT_EXEMPT = ["^healthz$"]
    SECURE_HSTS_SECONDS, SECURE_HSTS_INCLUDE_SUBDOMAINS, SECURE_HSTS_PRELOAD = 31_536_000, True, True
ROOT_URLCONF = "nlos_site.urls"
INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "servestatic",
    "axes",
    "ninja",
    "nlos_site",
    "tracking",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "servestatic.middleware.ServeStaticMiddleware",
    "nlos_site.requests.middleware.content_security_policy",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "nlos_site.requests.middleware.token_login",
    "nlos_site.requests.rate.limit_rate",
    "nlos_site.requests.middleware.LoginRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "nlos_site.requests.presses.OncePerPress",
    "axes.middleware.AxesMiddleware",
]

if not env.str("DATABASE_URL", ""):
    DATABASES = {"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": str(DATA_DIR / "lab.sqlite3")}}
elif env.str("DATABASE_URL").startswith(("postgres", "sqlite:")):
    DATABASES = {"default": env.db("DATABASE_URL")}
else:
    raise ImproperlyConfigured("DATABASE_URL must start with postgresql:// or sqlite://.")
if "sqlite" in DATABASES["default"]["ENGINE"]:
    protect_database(Path(DATABASES["default"]["NAME"]))
    # Without IMMEDIATE, a transaction that starts by reading fails at once, instead of waiting, when it comes to write.
    SQLITE = {"transaction_mode": "IMMEDIATE", "timeout": 10, "init_command": "PRAGMA journal_mode=WAL"}
    DATABASES["default"]["OPTIONS"] = SQLITE  # type: ignore[assignment]
else:
    DATABASES["default"].setdefault("OPTIONS", {}).setdefault("connect_timeout", 5)  # type: ignore[arg-type, attr-defined]

REDIS_URL = env.str("REDIS_URL", "")
BROKER_SOCKET = None if REDIS_URL else broker_socket(DATA_DIR)  # set only for the embedded broker
REDIS_URL = REDIS_URL or f"unix://{BROKER_SOCKET}"
CHANNEL_LAYERS = {
    "default": {
        "BACKEND": "channels_redis.pubsub.RedisPubSubChannelLayer",  # the core layer drops messages at full rate
        "CONFIG": {"hosts": [{"address": REDIS_URL, "socket_timeout": None}]},  # or idle sockets close after 5 s
    }
}
CELERY_BROKER_URL = celery_broker(REDIS_URL)
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_BROKER_TRANSPORT_OPTIONS = {"socket_timeout": 10, "socket_connect_timeout": 10}  # by default it waits for ever
CELERY_IMPORTS = ["tracking.jobs.shutdown", "tracking.workers.heartbeat", "tracking.workers.tasks"]
CELERY_TASK_DEFAULT_QUEUE = "analysis"
CELERY_TASK_IGNORE_RESULT = True
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_WORKER_DISABLE_PREFETCH = True  # a job must not wait behind a long run while another worker is free
CELERY_WORKER_POOL_START_METHOD = "spawn"  # compiled code and camera libraries do not survive a fork
CELERY_WORKER_PROC_ALIVE_TIMEOUT = 60

SIMULATOR_SEED = env.str("NLOS_SIMULATOR_SEED", "")

NINJA_PAGINATION_CLASS = "tracking.api.common.Paging"

LOGIN_URL = "login"
LOGIN_REDIRECT_URL = "home"
LOGOUT_REDIRECT_URL = "login"
# Cookies ignore the port, so common names would clash with other applications on this machine.
SESSION_COOKIE_NAME, CSRF_COOKIE_NAME = "nlos_session", "nlos_csrf"
AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "django.contrib.auth.backends.ModelBackend"]
AXES_FAILURE_LIMIT, AXES_COOLOFF_TIME = 5, timedelta(minutes=5)
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]  # so that nobody can lock a colleague out from afar
AXES_RESET_ON_SUCCESS, AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = True, False
AXES_LOCKOUT_CALLABLE, AXES_DISABLE_ACCESS_LOG = "nlos_site.accounts.locked_out", True
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [ASSETS / "templates"],
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "tracking.views.lasers.indicator",
                "tracking.views.generic.abilities",
            ]
        },
    }
]
PLOTLY = find_spec("plotly")
assert PLOTLY is not None
STATIC_URL = "/static/"
STATICFILES_DIRS = [ASSETS / "static", ("plotly", Path(str(PLOTLY.origin)).parent / "package_data")]
SERVESTATIC_USE_FINDERS = True  # so there is no collectstatic step
SERVESTATIC_ALLOW_UNSAFE_SYMLINKS = True  # these folders are our own, and some installers link files into place
MEDIA_ROOT = DATA_DIR / "files"
STORAGES = {
    "default": bucket_storage(STORAGE_URL) or {"BACKEND": "tracking.models.files.DurableStorage"},
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
FILE_UPLOAD_TEMP_DIR = DATA_DIR / "uploads"
FILE_UPLOAD_HANDLERS = [
    "django.core.files.uploadhandler.MemoryFileUploadHandler",
    "nlos_site.requests.spooling.SpoolingHandler",
]
DATA_UPLOAD_MAX_NUMBER_FILES = 10_000
CSRF_FAILURE_VIEW = "nlos_site.requests.refusals.stale_form"

USE_I18N = False
USE_TZ = True
TIME_ZONE = "UTC"
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "{asctime} {levelname} {name}: {message}", "style": "{"}},
    "handlers": {"console": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["console"], "level": "WARNING"},
    "loggers": {"django.request": {"level": "ERROR"}, "nlos.laser": {"level": "INFO"}},
}
