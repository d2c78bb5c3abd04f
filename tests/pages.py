"""What the tests of pages share."""

from pathlib import Path

from asgiref.sync import async_to_sync

EXAMPLE = Path(__file__).parents[1] / "examples" / "follow_run.py"
NASTY = '=</script><b>"x /../é'


def form_values(response):
    """What the page's form would send as it stands."""
    values = {}
    for field in response.context["form"]:
        widget = field.field.widget.get_context(field.html_name, field.value(), {})["widget"]
        values |= {own["name"]: own["value"] for own in widget.get("subwidgets", [widget]) if own["value"]}
    return values


@async_to_sync
async def streamed_bytes(response):
    return b"".join([part async for part in response.streaming_content])


def streamed(response):
    return streamed_bytes(response).decode()


def call(client, method, route, body=None, status=None):
    """An API call with a JSON body. Returns the JSON answer."""
    response = getattr(client, method)(
        f"/api/v1/{route}", body, **({} if method == "get" else {"content_type": "application/json"})
    )
    assert response.status_code == status if status else response.status_code < 300, response.text
    return response.json() if response.content else None
