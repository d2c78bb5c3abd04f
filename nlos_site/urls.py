from django.contrib.auth.views import LoginView, LogoutView
from django.urls import include, path

from tracking.api import api

from .accounts import PasswordChange, PasswordLink, welcome
from .health import healthz

handler400 = "nlos_site.requests.refusals.bad_request"
urlpatterns = [
    path("healthz", healthz, name="health"),
    path("login/", LoginView.as_view(template_name="accounts/login.html"), name="login"),
    path("logout/", LogoutView.as_view(), name="logout"),
    path("welcome/<slug:token>/", welcome, name="welcome"),
    path("password/<slug:uidb64>/<slug:token>/", PasswordLink.as_view(), name="password-link"),
    path("account/password/", PasswordChange.as_view(), name="password-change"),
    path("api/v1/", api.urls),
    path("", include("tracking.urls")),
]
