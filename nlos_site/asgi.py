import os
import tempfile
from typing import Any

from django.conf import settings
from django.core.asgi import get_asgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "nlos_site.settings")
pages = get_asgi_application()

# These need Django set up, which the line above does.
from channels.routing import ProtocolTypeRouter, URLRouter  # noqa: E402
from channels.security.websocket import AllowedHostsOriginValidator, OriginValidator  # noqa: E402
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
    headers = {name.decode(): value.decode("latin-1") for name, value in scope["headers"]}
    if Token.is_borne_by(token := headers.get("authorization", "")):
        await routes(scope | {"token": token}, receive, send)
    else:
        # Channels compares ports only where an origin has a scheme. Cookies go to every port of a host.
        ours = settings.PUBLIC_URL or f"http://{headers.get('host', '')}"
        await OriginValidator(by_session, [ours])(scope, receive, send)


application = ProtocolTypeRouter({"http": guarding_uploads(pages), "websocket": sockets})
