from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.views import LogoutView
from django.urls import include, path
from django.views.generic import RedirectView

from tracking.api import api

from .accounts import PasswordChange, PasswordLink, SignIn, welcome
from .health import healthz

handler400 = "nlos_site.requests.refusals.bad_request"
handler404 = "nlos_site.requests.refusals.not_found"
handler500 = "nlos_site.requests.refusals.failure"
urlpatterns = [
    path("healthz", healthz, name="health"),
    path("favicon.ico", login_not_required(RedirectView.as_view(url="/static/icon.svg"))),
    path("login/", SignIn.as_view(), name="login"),
    path("logout/", LogoutView.as_view(), name="logout"),
    path("welcome/<slug:token>/", welcome, name="welcome"),
    path("password/<slug:uidb64>/<slug:token>/", PasswordLink.as_view(), name="password-link"),
    path("account/password/", PasswordChange.as_view(), name="password-change"),
    path("api/v1/", api.urls),
    path("", include("tracking.urls")),
]
