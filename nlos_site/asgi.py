import os
import tempfile
from typing import Any

from django.conf import settings
from django.core.asgi import get_asgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "nlos_site.settings")
pages = get_asgi_application()

# These need Django set up, which the line above does.
from channels.routing import ProtocolTypeRouter, URLRouter  # noqa: E402
from channels.security.websocket import AllowedHostsOriginValidator  # noqa: E402
from channels.sessions import SessionMiddlewareStack  # noqa: E402

from tracking.models import Token  # noqa: E402
from tracking.urls import socket_patterns  # noqa: E402

from .requests.admission import guarding_uploads  # noqa: E402

# Django spools a request into the system's temporary folder, which may be small or in memory.
tempfile.tempdir = str(settings.FILE_UPLOAD_TEMP_DIR)

routes = URLRouter(socket_patterns)
by_session = AllowedHostsOriginValidator(SessionMiddlewareStack(routes))


async def sockets(scope: dict[str, Any], receive: Any, send: Any) -> None:
    """Another site's page can make a browser send its cookie, but not a token, so only a session needs our Origin."""
    header = dict(scope["headers"]).get(b"authorization", b"").decode("latin-1")
    if Token.is_borne_by(header):
        await routes(scope | {"token": header}, receive, send)
    else:
        await by_session(scope, receive, send)


application = ProtocolTypeRouter({"http": guarding_uploads(pages), "websocket": sockets})
