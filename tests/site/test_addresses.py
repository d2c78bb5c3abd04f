"""The addresses of a deployment's servers, against servers of the tests' own."""

import shutil
from urllib.parse import urlencode

import pytest
from celery import Celery
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.core.files.base import ContentFile
from django.utils.module_loading import import_string
from kombu.exceptions import OperationalError

from benchmarks.lab import free_port, listens
from nlos_site.addresses import bucket_storage, celery_broker
from tests.emulators import need
from tests.servers import Bucket, Server, certificate
from tracking.broker import broker_answers


def celery_connects(url):
    app = Celery(broker=celery_broker(url), set_as_current=False)
    with app.connection_for_write(transport_options=settings.CELERY_BROKER_TRANSPORT_OPTIONS) as line:
        try:
            return line.ensure_connection(max_retries=0).connected
        except OperationalError:
            return False


def test_every_client_checks_the_certificate_of_redis_unless_told_not_to(tmp_path, settings):
    need(shutil.which("redis-server"), "redis-server")
    (public, key), port = certificate(tmp_path), free_port()
    tls = ["--tls-port", str(port), "--tls-cert-file", public, "--tls-key-file", key, "--tls-auth-clients", "no"]
    with Server(["redis-server", "--bind", "127.0.0.1", "--port", "0", "--save", "", *tls], lambda: listens(port)):
        for host, options, connects in (
            ("localhost", {}, False),
            ("localhost", {"ssl_ca_certs": public}, True),
            ("127.0.0.1", {"ssl_ca_certs": public}, False),  # the certificate is for another name
            ("localhost", {"ssl_cert_reqs": "none"}, True),
        ):
            settings.REDIS_URL = url = f"rediss://{host}:{port}/0?{urlencode(options)}"
            assert (celery_connects(url), broker_answers()) == (connects, connects), url


def test_celerys_address_keeps_the_database():
    assert celery_broker("unix:///run/r.sock?db=3") == "redis+socket:///run/r.sock?virtual_host=3"
    assert celery_broker("redis://:a%3Fb@host/2") == "redis://:a%3Fb@host/2"


@pytest.mark.parametrize(
    ("read", "url", "words"),
    [
        (celery_broker, "rediss://host/0?ssl_cert_reqs=requird", "must be one of required"),
        (celery_broker, "http://host", "must start with"),
        (bucket_storage, "https://a:b@host/lab?regoin=eu", "region=eu-central-1"),
        (bucket_storage, "https://a:b@host/lab?region=", "region=eu-central-1"),
    ],
)
def test_a_slip_is_named(read, url, words):
    with pytest.raises(ImproperlyConfigured, match=words):
        read(url)


@pytest.mark.slow
def test_a_bucket_gets_its_region_and_none_of_the_checksums_that_many_refuse():
    sent = []
    with Bucket() as bucket:
        chosen = bucket_storage(f"{bucket.url}?region=garage-1")
        storage = import_string(chosen["BACKEND"])(**chosen["OPTIONS"])
        storage.connection.meta.client.meta.events.register("before-send", lambda request, **_: sent.append(request))
        for size in (10, 9_000_000):  # the second goes in parts
            with storage.open(storage.save("file", ContentFile(bytes(size)))) as file:
                assert file.read() == bytes(size)
            storage.delete("file")
    assert any("partNumber=2" in own.url for own in sent)
    for request in sent:
        assert b"/garage-1/s3/" in request.headers["Authorization"]
        assert not [name for name in request.headers if "checksum" in name.lower() or "trailer" in name.lower()]
