import base64
import json
from wsgiref.util import setup_testing_defaults
from wsgiref.validate import validator

import pytest

from stream.alerts import encode
from stream.alerts.view import View
from stream.report import RingsSite
from tests.made_up import alert, day

VIEW = View([alert(["suspect"])], day(0), day(30), events=1234, windows_examined=2)
PATHS = ["/", "/api/rings"]


def get(path, *, token=None, loopback=True, **environ):
    environ |= {"PATH_INFO": path, "SCRIPT_NAME": "", "QUERY_STRING": ""}
    setup_testing_defaults(environ)
    answers = []
    site = validator(RingsSite(lambda: VIEW, token, loopback))
    chunks = site(environ, lambda status, headers: answers.append((int(status[:3]), dict(headers))))
    body = b"".join(chunks).decode()
    chunks.close()
    return *answers[0], body


def basic(credentials):
    return f"Basic {base64.b64encode(credentials.encode()).decode()}"


def test_the_api_gives_the_alerts_and_what_was_examined():
    status, headers, body = get("/api/rings")
    assert (status, headers["Content-Type"]) == (200, "application/json")
    assert json.loads(body) == {
        "window_start": "2025-01-01T00:00:00Z",
        "window_end": "2025-01-31T00:00:00Z",
        "events": 1234,
        "windows_examined": 2,
        "filling": False,
        "rings": [json.loads(encode(VIEW.alerts[0]))],
    }


def test_the_page_holds_the_same_data_as_the_api():
    assert get("/api/rings")[2] in get("/")[2]


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("token", [None, ""])
def test_beyond_loopback_the_site_is_off_without_a_token(path, token):
    status, _, body = get(path, token=token, loopback=False, HTTP_AUTHORIZATION="Bearer ")
    assert status == 403
    assert "--token" in body
    assert "suspect" not in body


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("loopback", [True, False])
@pytest.mark.parametrize("offer", ["", "Bearer wrong", "Bearer é", basic("s3:cret:"), "Basic é!"])
def test_a_token_once_set_is_needed_on_any_address(path, loopback, offer):
    status, headers, body = get(path, token="s3:cret", loopback=loopback, HTTP_AUTHORIZATION=offer)
    assert status == 401
    assert headers["WWW-Authenticate"].startswith("Basic")
    assert "suspect" not in body


@pytest.mark.parametrize("offer", ["Bearer s3:cret", basic("anyone:s3:cret"), basic(":s3:cret")])
def test_the_token_works_as_a_bearer_token_and_as_a_password(offer):
    status, _, body = get("/", token="s3:cret", loopback=False, HTTP_AUTHORIZATION=offer)
    assert status == 200
    assert "suspect" in body


@pytest.mark.parametrize(
    ("host", "status"),
    [("localhost:9464", 200), ("[::1]:9464", 200), ("rings.example:9464", 403), ("[", 403)],
)
def test_without_a_token_only_loopback_names_are_answered(host, status):
    assert get("/api/rings", HTTP_HOST=host)[0] == status


def test_other_paths_and_methods_get_no_data():
    assert get("/elsewhere")[0] == 404
    assert get("/", REQUEST_METHOD="POST")[0] == 405
    assert get("/", REQUEST_METHOD="HEAD")[::2] == (200, "")
