"""HTTP as clients expect it: negotiation, caching, compression, keys, CORS and prefixes."""

import re

import httpx
import pytest

from tests.nginx import running_nginx
from tests.server import running_server

LOOKUP = "/v1/eigenvalues?sigma0=0.1"


@pytest.mark.parametrize(
    ("accept", "sent"),
    [
        ("*/*", "application/json"),
        ("text/csv", "text/csv; charset=utf-8"),
        ("text/*", "text/csv; charset=utf-8"),
        ("application/json;q=0.5, Application/FITS", "application/fits"),
        ("*/*, application/x-hdf5", "application/x-hdf5"),
        ("text/csv;q=0, application/octet-stream", "application/x-npy"),
        ("text/html,application/xml;q=0.9,*/*;q=0.8", "application/json"),
        ("text/csv;q=high", "application/json"),
        ("application/json;q=0, */*", "text/csv; charset=utf-8"),
        ("application/json ; Q = 0.000", "text/csv; charset=utf-8"),
        ("application/*;q=0, application/fits;q=0.1", "application/fits"),
        ("application/json;q=0.2, */*;q=0.5, text/*;q=0", "application/x-npy"),
    ],
)
def test_accept(server, accept, sent):
    assert server.get(LOOKUP, headers={"accept": accept}).headers["content-type"] == sent


def test_an_accept_that_refuses_every_format_is_406(server):
    assert server.get(LOOKUP, headers={"accept": "text/html, */*;q=0"}).status_code == 406


@pytest.mark.parametrize("step", [1, -1])
def test_repeated_header_lines_are_one_list(server, step):
    def get(name, *values):
        lines = [(name, value) for value in values[::step]]
        return server.get("/v1/matrix?sigma0=0.1&n_modes=60", headers=lines)

    assert "csv" in get("accept", "text/csv", "application/json;q=0.5").headers["content-type"]
    packed = get("accept-encoding", "gzip", "br")
    assert packed.headers["content-encoding"] == "gzip"
    assert get("if-none-match", packed.headers["etag"], '"other"').status_code == 304


@pytest.mark.parametrize(
    ("header", "is_gzipped"),
    [("*", True), ("gzip;q=0, *", False), ("*;q=0", False), ("gzip;q=0.5, identity", False)],
)
def test_accept_encoding(server, header, is_gzipped):
    headers = server.get("/", headers={"accept-encoding": header}).headers
    assert ("content-encoding" in headers) == is_gzipped


@pytest.mark.parametrize("url", ["/", "/static/plotly.min.js", "/docs", "/openapi.json"])
def test_the_pages_files_are_compressed_and_heed_their_etags(server, url):
    packed, plain = server.get(url), server.get(url, headers={"accept-encoding": "identity"})
    assert packed.content == plain.content
    assert int(packed.headers["content-length"]) < 0.7 * int(plain.headers["content-length"])
    assert packed.headers["vary"] == "Accept-Encoding"
    etag = packed.headers["etag"]
    for known, status in ((etag, 304), (f'"a", {etag.removeprefix("W/")}', 304), ('"a"', 200)):
        assert server.get(url, headers={"if-none-match": known}).status_code == status


def test_a_problems_title_is_the_phrase_of_its_status(server, guarded):
    packed = {"content-encoding": "compress"}
    replies = [server.get(url) for url in ("/v1/eigenvalues", "/nowhere", "/v1/batch")]
    replies += [guarded.get(LOOKUP), server.post("/v1/batch", content="{}", headers=packed)]
    assert [reply.status_code for reply in replies] == [422, 404, 405, 401, 415]
    for reply in replies:
        assert (reply.json()["type"], reply.json()["title"]) == ("about:blank", reply.reason_phrase)


def test_format_beats_accept_and_names_the_file(server):
    headers = server.get(f"{LOOKUP}&format=NPY", headers={"accept": "text/csv"}).headers
    assert headers["content-disposition"] == 'attachment; filename="klmodes-eigenvalues.npy"'
    assert headers["klmodes-source"] == "grid"
    assert float(headers["klmodes-error-estimate"]) == server.get(LOOKUP).json()["error_estimate"]


@pytest.mark.parametrize("url", [LOOKUP, "/v1/covariance?sigma0=0.1"])
def test_etags(server, url):
    first = server.get(url)
    etag = first.headers["etag"]
    assert "max-age" in first.headers["cache-control"]
    for known in (etag, f'"other", {etag.removeprefix("W/")}', "*"):
        again = server.get(url, headers={"if-none-match": known})
        assert (again.status_code, again.content, again.headers["etag"]) == (304, b"", etag)
    for other in (f"{url}1", f"{url}&format=csv", f"{url}&D=8&r0=0.1"):
        assert server.get(other, headers={"if-none-match": etag}).status_code == 200


@pytest.mark.parametrize("url", [LOOKUP, "/v1/maps?sigma0=0", "/healthz", "/v1/grid", "/", "/docs"])
def test_head_has_the_headers_of_get(server, url):
    head, get = server.http.head(url), server.get(url)
    assert (head.status_code, head.content) == (200, b"")
    assert int(head.headers["content-length"]) == get.num_bytes_downloaded


def test_only_large_text_is_compressed_and_only_on_request(server):
    url = "/v1/matrix?sigma0=0.1&n_modes=60"
    packed, plain = server.get(url), server.get(url, headers={"accept-encoding": "gzip;q=0"})
    assert packed.headers["content-encoding"] == "gzip"
    assert int(packed.headers["content-length"]) < len(plain.content) / 2
    assert packed.content == plain.content
    for response in (plain, server.get(LOOKUP), server.get(f"{url}&format=npy")):
        assert "content-encoding" not in response.headers


def test_wrong_routes_and_methods_are_problems(server):
    assert "Did you mean /v1/eigenvalues?" in server.get("/v1/eigenvalue").json()["detail"]
    for response, allowed in (
        (server.post(LOOKUP), "GET, HEAD"),
        (server.get("/v1/batch"), "POST"),
        (server.post("/healthz"), "GET, HEAD"),
    ):
        assert (response.status_code, response.headers["allow"]) == (405, allowed)
        assert response.headers["content-type"] == "application/problem+json"


def test_request_ids_reach_the_log_and_no_text_breaks_a_line(server):
    assert (
        server.get(LOOKUP, headers={"x-request-id": "night-7"}).headers["x-request-id"] == "night-7"
    )
    made = server.get("/a%0Ab", headers={"x-request-id": "<b>"}).headers["x-request-id"]
    server.get("/healthz")
    logged = {event["request_id"]: event for event in server.events("request")}
    assert (logged["night-7"]["status"], logged["night-7"]["query"]) == (200, "sigma0=0.1")
    assert (logged[made]["status"], logged[made]["path"]) == (404, "/a\nb")
    assert "<b>" not in logged


def test_defaults_are_loopback_and_no_cors(server):
    assert server.url.startswith("http://127.0.0.1:")
    assert (
        "access-control-allow-origin"
        not in server.get(LOOKUP, headers={"origin": "http://a.test"}).headers
    )


@pytest.fixture(scope="module")
def guarded(tmp_path_factory, grid_path):
    settings = {
        "api_key": "sesame",
        "cors_origins": "http://a.test",
        "root_path": "/ao/kl",
        "log_format": "text",
    }
    with running_server(
        tmp_path_factory.mktemp("guarded"), "--grid", grid_path, **settings
    ) as running:
        yield running


def test_the_key_guards_all_but_the_probes(guarded):
    for path in (
        LOOKUP,
        "/",
        "/docs",
        "/openapi.json",
        "/metrics",
        "/v1/grid",
        "/ao/kl/metrics",
        "/nowhere",
    ):
        assert guarded.get(path).status_code == 401
        assert (
            guarded.get(
                path, headers={"x-api-key": "wrong", "authorization": "Basic ?"}
            ).status_code
            == 401
        )
    assert [guarded.get(path).status_code for path in ("/healthz", "/readyz", "/ao/kl/readyz")] == [
        200
    ] * 3
    for way in (
        {"headers": {"x-api-key": "sesame"}},
        {"headers": {"authorization": "Bearer sesame"}},
        {"auth": ("", "sesame")},
    ):
        assert guarded.get(LOOKUP, **way).headers["cache-control"].startswith("private")
    assert "sesame" not in guarded.log.read_text()


def test_another_header_line_does_not_undo_the_key(guarded):
    lines = [("x-api-key", "sesame"), ("authorization", "Basic a"), ("x-api-key", "old")]
    assert guarded.get(LOOKUP, headers=lines).status_code == 200


def test_a_key_in_the_url_stays_out_of_the_log(guarded):
    urls = [f"{LOOKUP}&{slip}" for slip in ("k=sesame", "sesame", "k=s%65same", "API_Key=retired")]
    for url in (*urls, "/healthz?access_token=retired&kept=1", "/sesame/v1/grid"):
        guarded.get(url)
        guarded.get(url, headers={"x-api-key": "sesame"})
    guarded.get("/healthz")
    log = guarded.log.read_text()
    assert not re.search("same|retired", log)
    assert "query=sigma0=0.1&API_Key=*** " in log
    assert "query=access_token=***&kept=1 " in log


def test_every_reply_varies_by_origin(guarded):
    """Or a cache would give a page the reply that it stored without the CORS header."""
    for origin in ({}, {"origin": "http://a.test"}, {"origin": "http://b.test"}):
        vary = guarded.get(LOOKUP, headers={"x-api-key": "sesame"} | origin).headers["vary"]
        assert vary == "Accept, Accept-Encoding, Origin"


def test_a_text_log_keeps_one_line_for_each_event(guarded):
    guarded.get("/forged%0A2030%20error%20x")
    guarded.get("/healthz")
    assert 'path="/forged\\n2030 error x"' in guarded.log.read_text()


def test_cors_admits_the_listed_origin_alone(guarded):
    def preflight(origin):
        asks = {
            "access-control-request-method": "GET",
            "access-control-request-headers": "x-api-key",
        }
        return guarded.http.options(LOOKUP, headers={"origin": origin, **asks})

    assert preflight("http://a.test").headers["access-control-allow-origin"] == "http://a.test"
    assert "access-control-allow-origin" not in preflight("http://b.test").headers


@pytest.mark.parametrize("strip", [True, False])
def test_everything_works_under_a_prefix_behind_nginx(guarded, tmp_path, strip):
    with (
        running_nginx(tmp_path, guarded.url, "/ao/kl", strip) as base,
        httpx.Client(base_url=base, auth=("", "sesame"), trust_env=False, timeout=60) as client,
    ):
        assert client.get(LOOKUP).json()["source"] == "grid"
        assert client.post("/v1/project?sigma0=0", content="1,2,3").json()["noll"] == [2, 3, 4]
        assert client.get("/openapi.json").json()["servers"] == [{"url": "/ao/kl"}]
        for page in ("/", "/docs"):
            response = client.get(page)
            links = re.findall(r"""(?:src=|href=|url: )["']([^"'#]+)""", response.text)
            assert links
            for link in links:
                target = response.url.join(link)
                assert str(target).startswith(base)
                assert client.get(target).status_code == 200
