"""The addresses in a deployment's environment, checked so that a slip gets a plain message."""

import re
from importlib.util import find_spec
from typing import Any
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit

from django.core.exceptions import ImproperlyConfigured

CERTIFICATE_CHECKS = ("required", "optional", "none")


def public_host(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme != "https" or not parts.hostname or parts.path:
        raise ImproperlyConfigured("NLOS_PUBLIC_URL must be https:// and a host's name, with no path.")
    return parts.hostname


def celery_broker(url: str) -> str:
    """Celery's form of a Redis address. Unlike the other clients, it checks no certificate unless it is told to."""
    if not url.startswith(("redis://", "rediss://", "unix://")):
        raise ImproperlyConfigured("REDIS_URL must start with redis://, rediss:// or unix://.")
    place, _, query = url.partition("?")
    options = {"virtual_host" if name == "db" else name: value for name, value in parse_qsl(query)}
    # Celery takes a misspelt value as leave to check nothing.
    if url.startswith("rediss") and options.setdefault("ssl_cert_reqs", "required") not in CERTIFICATE_CHECKS:
        raise ImproperlyConfigured(f"In REDIS_URL, ssl_cert_reqs must be one of {', '.join(CERTIFICATE_CHECKS)}.")
    return place.replace("unix://", "redis+socket://", 1) + f"?{urlencode(options)}" * bool(options)


def bucket_storage(url: str) -> dict[str, Any] | None:
    if not url:
        return None
    parts = urlsplit(url)
    bucket, _, folder = parts.path.strip("/").partition("/")
    # The keys are required, as the client would otherwise search the network for some.
    if parts.scheme not in ("http", "https") or not (parts.username and parts.password and parts.hostname and bucket):
        raise ImproperlyConfigured("NLOS_STORAGE_URL must be like https://KEY:SECRET@host/bucket.")
    query = dict(parse_qsl(parts.query, keep_blank_values=True))
    if query.keys() - {"region"} or not re.fullmatch(r"[\w-]+", query.get("region", "any")):
        raise ImproperlyConfigured("All that can follow the bucket in NLOS_STORAGE_URL is like ?region=eu-central-1.")
    if not (find_spec("storages") and find_spec("boto3")):
        raise ImproperlyConfigured("NLOS_STORAGE_URL needs `pip install 'nlos-lab[s3]'`.")
    from botocore.config import Config

    # By default boto3 sends checksums of a newer kind, which many servers other than Amazon's refuse.
    checksums = dict.fromkeys(("request_checksum_calculation", "response_checksum_validation"), "when_required")
    options = {
        "endpoint_url": f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}",
        "access_key": unquote(parts.username),
        "secret_key": unquote(parts.password),
        "bucket_name": bucket,
        "location": folder,
        "region_name": query.get("region"),
        "client_config": Config(s3={"addressing_style": "path"}, **checksums),
        "max_memory_size": 1 << 26,  # a larger file is fetched to the disk
    }
    return {"BACKEND": "storages.backends.s3.S3Storage", "OPTIONS": options}
