from django.contrib.auth.views import LoginView, LogoutView
from django.urls import include, path

from tracking.api import api

from .accounts import welcome
from .health import healthz

urlpatterns = [
    path("healthz", healthz),
    path("login/", LoginView.as_view(template_name="accounts/login.html"), name="login"),
    path("logout/", LogoutView.as_view(), name="logout"),
    path("welcome/<slug:token>/", welcome, name="welcome"),
    path("api/v1/", api.urls),
    path("", include("tracking.urls")),
]
