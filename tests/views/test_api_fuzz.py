"""Whatever a client sends, the API answers in its own terms. The lab is in this process, with a simulated rig."""

import pytest
import schemathesis
from django.core import signals
from django.core.wsgi import get_wsgi_application
from django.db import close_old_connections, transaction
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from tests.pages import call
from tracking.api import api
from tracking.models import Token

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("broker")]
EXAMPLES = 6  # of each operation, that fit its schema, and as many that do not


def test_no_request_fails_or_is_answered_off_the_schema(admin_user, member, rig, uploaded):
    run = call(member, "post", "runs", {"rig": rig.pk})["id"]
    known = {"rigs": rig.pk, "runs": run, "jobs": run, "recordings": uploaded.pk, "projects": uploaded.project_id}
    known |= {"scenes": rig.scene_id, "objects": rig.hidden_object_id}
    schema, application = schemathesis.openapi.from_dict(api.get_openapi_schema()), get_wsgi_application()
    headers = {"Authorization": f"Bearer {Token.issue(admin_user, 'Fuzz')[1]}"}
    answers = []

    @settings(max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
    @given(data=st.data())
    def probe(operation, mode, data):
        case = data.draw(operation.as_strategy(generation_mode=mode))
        if "pk" in case.path_parameters and data.draw(st.integers(0, 3)) < 3:  # most get past the 404
            case.path_parameters["pk"] = known.get(operation.path.split("/")[3], 1)
        with transaction.atomic():
            response = case.call(app=application, headers=headers)
            transaction.set_rollback(True)
        answers.append(response.status_code)
        assert response.status_code < 500, case.as_curl_command()
        if response.status_code >= 400:
            assert response.json()["detail"], case.as_curl_command()
        else:
            case.validate_response(response, checks=[schemathesis.checks.response_schema_conformance])

    for signal in (signals.request_started, signals.request_finished):  # as Django's own test client does
        signal.disconnect(close_old_connections)
    try:
        for operation in schema.get_all_operations():
            for mode in schemathesis.GenerationMode:
                probe(operation.ok(), mode)
    finally:
        for signal in (signals.request_started, signals.request_finished):
            signal.connect(close_old_connections)
    assert {200, 201, 204, 400, 404, 422} <= set(answers)
