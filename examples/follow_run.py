"""Upload a recording to NLOS Lab, track it, and print its poses as they come.

pip install requests websockets
export NLOS_TOKEN=...       # from your account's page
python follow_run.py http://127.0.0.1:8000 lap
"""

import json
import os
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import requests
from websockets.sync.client import connect


def main(address: str, folder: str) -> None:
    api, headers = f"{address.rstrip('/')}/api/v1", {"Authorization": f"Bearer {os.environ['NLOS_TOKEN']}"}

    def post(route: str, **content: Any) -> Any:
        response = requests.post(f"{api}/{route}", headers=headers, timeout=600, **content)
        if not response.ok:
            sys.exit(f"{route}: {response.status_code} {response.text}")
        return response.json()

    with ExitStack() as stack:
        files = [("uploads", stack.enter_context(own.open("rb"))) for own in Path(folder).iterdir() if own.is_file()]
        recording = post("recordings", data={"name": Path(folder).resolve().name}, files=files)
    run = post("runs", json={"recording": recording["id"], "settings": {"dof": 3}, "tags": ["example"]})

    with connect(
        f"ws{api.removeprefix('http')}/runs/{run['id']}/stream", additional_headers=headers, max_size=None
    ) as stream:
        for message in map(json.loads, stream):
            if message["type"] == "poses":
                for row in (dict(zip(message["columns"], own, strict=True)) for own in message["rows"]):
                    print(row["frame"], row["status"], row["x"], row["y"], row["z"])
            elif message["type"] == "state" and not message["active"]:
                print(f"Run {run['id']} {message['status']}. {message['message']}".strip())


if __name__ == "__main__":
    main(*sys.argv[1:])
