"""One press of a button does its work once, however often the browser sends the form."""

from collections.abc import Callable
from hashlib import sha256
from typing import Any

from django.contrib.messages import get_messages
from django.core.cache import cache
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect

from tracking.views.turns import taking_turns

from .middleware import View
from .rate import EXEMPT

REMEMBERED_SECONDS = 3600


class OncePerPress:
    """A form that comes again leads where it led the first time. It must be the last middleware with a view hook.

    It calls the view itself, because a browser drops its first request when it sends the second. Django then
    cancels the middleware around the view, although the view does its work.
    """

    def __init__(self, get_response: View) -> None:
        self._get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        return self._get_response(request)

    def process_view(
        self, request: HttpRequest, view: Callable[..., HttpResponse], args: Any, kwargs: Any
    ) -> HttpResponse | None:
        if not _is_a_press(request):
            return None
        key = _key(request)
        with taking_turns(key):
            if address := cache.get(key):
                return HttpResponseRedirect(address)
            response = view(request, *args, **kwargs)
            was_refused = getattr(get_messages(request), "added_new", False)  # and so may be tried again
            if isinstance(response, HttpResponseRedirect) and not was_refused:
                cache.set(key, response.url, REMEMBERED_SECONDS)
            return response


def _is_a_press(request: HttpRequest) -> bool:
    """What turns a laser off is always carried out."""
    if request.method != "POST" or request.path.startswith("/api/") or EXEMPT.search(request.path):
        return False
    return request.user.is_authenticated and "csrfmiddlewaretoken" in request.POST


def _key(request: HttpRequest) -> str:
    """The form's token is masked anew for each page, and `presses.js` adds a mark for each visit to one."""
    files = [(name, file.name, file.size) for name, chosen in request.FILES.lists() for file in chosen]
    sent = request.session.session_key, request.get_full_path(), list(request.POST.lists()), files
    return f"press:{sha256(ascii(sent).encode()).hexdigest()}"
