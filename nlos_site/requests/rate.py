"""A limit on each user's requests, so that one runaway script cannot starve the lab."""

import re
from time import time

from django.core.cache import cache
from django.http import HttpRequest, HttpResponse

from .middleware import View
from .refusals import refusal

MOST_A_MINUTE = 3000
# What shows a laser or turns one off is never held up.
EXEMPT = re.compile(r"/(healthz|lasers/state|lasers|stop|disarm)/?$")


def limit_rate(get_response: View) -> View:
    def respond(request: HttpRequest) -> HttpResponse:
        if EXEMPT.search(request.path):
            return get_response(request)
        minute, second = divmod(int(time()), 60)
        key = f"requests:{minute}:{request.user.pk or request.META.get('REMOTE_ADDR')}"
        cache.add(key, 0, 120)
        if cache.incr(key) <= MOST_A_MINUTE:
            return get_response(request)
        words = f"You have made over {MOST_A_MINUTE} requests in this minute: try again in {60 - second} s."
        response = refusal(request, 429, words)
        response["Retry-After"] = str(60 - second)
        return response

    return respond
