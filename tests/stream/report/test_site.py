import base64
import io
import json
from urllib.parse import quote
from wsgiref.util import setup_testing_defaults
from wsgiref.validate import validator

import pytest

from stream.alerts import encode
from stream.alerts.view import View
from stream.cases.store import CaseStore
from stream.report.access import Access
from stream.report.site import RingsSite
from tests.made_up import AWKWARD_IDS, alert, day

VIEW = View([alert(["suspect"])], day(0), day(30), events=1234, windows_examined=2)
RING = f"/api/rings/{VIEW.alerts[0].ring_id}"
PATHS = ["/", "/api/rings", "/api/queue", "/api/search?id=suspect", RING]
PATHS += [
    "/api/suspects",
    "/api/suspects.csv",
    "/api/confirmed/accounts.csv",
    "/api/confirmed/events.csv",
]
PATHS += [f"{RING}/{part}" for part in ("alerts", "dossier", "events.csv")]


@pytest.fixture
def store():
    return CaseStore.of(VIEW.alerts)


def get(path, *, token=None, loopback=True, store=None, access=None, **environ):
    view, options = environ.pop("view", VIEW), environ.pop("options", None)
    access = access or Access(token)
    path, _, query = path.partition("?")
    environ |= {"PATH_INFO": path, "SCRIPT_NAME": "", "QUERY_STRING": query}
    setup_testing_defaults(environ)
    answers = []
    site = validator(
        RingsSite(lambda: view, access, loopback, store and (lambda _: store), options)
    )
    chunks = site(environ, lambda status, headers: answers.append((int(status[:3]), dict(headers))))
    body = b"".join(chunks).decode()
    chunks.close()
    return *answers[0], body


def put(body, store, path=f"{RING}/verdict", **options):
    body = body if isinstance(body, bytes) else json.dumps(body).encode()
    sent = {"wsgi.input": io.BytesIO(body), "CONTENT_LENGTH": str(len(body))}
    return get(path, store=store, REQUEST_METHOD="PUT", **sent | options)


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
    page = get("/")[2]
    assert get("/api/queue")[2] in page
    assert get(RING)[2].removesuffix("}") in page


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
    assert get(f"{RING}/verdict")[0] == get(f"{RING}/verdict", REQUEST_METHOD="POST")[0] == 405


@pytest.mark.parametrize("part", ["", "/alerts", "/dossier", "/events.csv"])
def test_an_unknown_ring_is_not_found(part, store):
    assert get(RING + part)[0] == 200
    assert get(f"/api/rings/' OR 1=1 --{part}")[0] == 404
    assert put({"verdict": "confirmed"}, store, "/api/rings/other/verdict")[0] == 404


def test_a_verdict_shows_at_once_can_be_changed_and_is_not_doubled(store):
    def shown():
        rings = [json.loads(get(path, store=store)[2]) for path in PATHS[1:5]]
        rings = [each["rings"][0] if "rings" in each else each for each in rings]
        [(status, verdict)] = {(each["status"], json.dumps(each["verdict"])) for each in rings}
        return status, json.loads(verdict)

    assert shown() == ("opened", None)
    note = "\x00".join(AWKWARD_IDS)
    answers = [put({"verdict": "innocent", "note": note}, store) for _ in range(2)]
    status, verdict = shown()
    assert (status, verdict["verdict"], verdict["note"]) == ("closed", "innocent", note)
    assert [json.loads(answer[2])["verdict"] for answer in answers] == [verdict] * 2
    assert put({"verdict": "confirmed"}, store)[0] == 200
    status, changed = shown()
    assert (status, changed["verdict"], changed["note"]) == ("opened", "confirmed", "")
    assert changed["time"] > verdict["time"]
    assert len(store.decisions.records) == 2


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (b"", 400, "truncated"),
        (b"verdict=innocent", 400, "JSON is malformed"),
        (b'{"verdict": "innocent", "note": "\xff"}', 400, "UTF-8"),
        (b'{"verdict": "innocent", "note": "\\ud800 alone"}', 400, "surrogate"),
        (b"[" * 20_000, 400, "Expected `object`"),
        ({"note": "no verdict"}, 400, "missing required field `verdict`"),
        ({"verdict": "guilty"}, 400, "'guilty'"),
        ({"verdict": "innocent", "notes": "a slip"}, 400, "unknown field `notes`"),
        ({"verdict": "innocent", "note": 7}, 400, "$.note"),
        ({"verdict": "innocent", "note": "x" * 2001}, 400, "length <= 2000"),
        ({"verdict": "innocent", "note": "x" * 10**6}, 413, "too large"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_verdict_is_refused_with_its_cause(store, body, status, cause):
    answer = put(body, store)
    assert (answer[0], cause in answer[2]) == (status, True), answer[2]
    assert store.lookup.in_force.rings == {}


def test_the_longest_note_fits_however_it_is_escaped(store):
    assert put({"verdict": "confirmed", "note": "\U0001f600" * 2000}, store)[0] == 200
    assert put({"verdict": "confirmed"}, store, CONTENT_LENGTH="")[0] == 411


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"token": "t"}, 401),
        ({"token": "t", "HTTP_AUTHORIZATION": "Bearer t"}, 200),
        (
            {"token": "t", "HTTP_AUTHORIZATION": basic(":t"), "HTTP_ORIGIN": "https://a.example"},
            403,
        ),
        ({"loopback": False}, 403),
        ({"HTTP_HOST": "rebound.example", "HTTP_SEC_FETCH_SITE": "same-origin"}, 403),
        ({"HTTP_ORIGIN": "http://127.0.0.1"}, 200),
        ({"HTTP_ORIGIN": "http://127.0.0.1:8080"}, 403),
        ({"HTTP_ORIGIN": "null"}, 403),
        ({"HTTP_SEC_FETCH_SITE": "same-site"}, 403),
        ({"HTTP_SEC_FETCH_SITE": "same-origin", "HTTP_ORIGIN": "https://proxy.example"}, 200),
    ],
)
def test_a_write_needs_what_a_read_does_and_cannot_come_from_another_site(store, options, status):
    assert put({"verdict": "innocent"}, store, **options)[0] == status
    assert len(store.lookup.in_force.rings) == (status == 200)


@pytest.mark.parametrize("query", ["", "id=", "id=a&id=b", "id=%ff", "id=" + "x" * 5000], ids=len)
def test_a_bad_search_is_refused_with_its_cause(query):
    status, _, body = get(f"/api/search?{query}")
    assert (status, "id" in body) == (400, True)


def test_search_takes_any_id():
    store = CaseStore.of([alert(AWKWARD_IDS)])
    for name in AWKWARD_IDS:
        [found] = json.loads(get(f"/api/search?id={quote(name)}", store=store)[2])["rings"]
        assert found["account"]["id"] == name


def test_a_verdict_that_cannot_be_saved_is_not_acknowledged(store):
    store.close()
    status, _, body = put({"verdict": "confirmed"}, store)
    assert (status, body.startswith("Cannot use")) == (503, True)
