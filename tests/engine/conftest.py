import pytest

from tracking.engine.backends import choose_backend


@pytest.fixture(params=["cpu"])
def fast(request):
    """The renderer type of each back end that answers to the reference."""
    return choose_backend(request.param).renderer_type
