"""The addresses in a deployment's environment, checked so that a slip gets a plain message."""

from importlib.util import find_spec
from typing import Any
from urllib.parse import unquote, urlsplit

from django.core.exceptions import ImproperlyConfigured


def public_host(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme != "https" or not parts.hostname or parts.path:
        raise ImproperlyConfigured("NLOS_PUBLIC_URL must be https:// and a host's name, with no path.")
    return parts.hostname


def bucket_storage(url: str) -> dict[str, Any] | None:
    if not url:
        return None
    parts = urlsplit(url)
    bucket, _, folder = parts.path.strip("/").partition("/")
    # The keys are required, as the client would otherwise search the network for some.
    if parts.scheme not in ("http", "https") or not (parts.username and parts.password and parts.hostname and bucket):
        raise ImproperlyConfigured("NLOS_STORAGE_URL must be like https://KEY:SECRET@host/bucket.")
    if not (find_spec("storages") and find_spec("boto3")):
        raise ImproperlyConfigured("NLOS_STORAGE_URL needs `pip install 'nlos-lab[s3]'`.")
    options = {
        "endpoint_url": f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}",
        "access_key": unquote(parts.username),
        "secret_key": unquote(parts.password),
        "bucket_name": bucket,
        "location": folder,
        "addressing_style": "path",
        "max_memory_size": 1 << 26,  # a larger file is fetched to the disk
    }
    return {"BACKEND": "storages.backends.s3.S3Storage", "OPTIONS": options}
