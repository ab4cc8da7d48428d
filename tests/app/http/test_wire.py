"""Requests as other clients than ours write them: upgrades, encodings, forms and long heads."""

import asyncio
import gzip
import http.client
import json
import socket
import subprocess
import zlib
from email.mime.application import MIMEApplication
from email.mime.multipart import MIMEMultipart
from email.policy import HTTP

import httpx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.http.connection import LONGEST_URL, HeadScreen
from app.http.content_encoding import decoded
from app.http.multipart import files_from
from app.http.reply_headers import fact_headers
from app.jobs.job import Rendered
from klmodes.errors import ProblemError
from klmodes.operations.catalogue import OPERATIONS

PROJECT = "/v1/project?sigma0=0.1"
ESTIMATE = OPERATIONS["estimate"]
TABLE = b"Z2,Z3\r\n1.5,2.5\r\n3.5,4.5\r\n"
OFFER = b"\r\nUpgrade: h2c"
PART = b'Content-Disposition: form-data; name="data"\r\n\r\n' + TABLE
FORM = b"--x\r\n" + PART + b"\r\n--x--\r\n"


@pytest.fixture(scope="module")
def expected(server):
    return server.post(PROJECT, content=TABLE).json()["coefficients"]


def request(body, *, offer, chunked):
    head = f"POST {PROJECT} HTTP/1.1\r\nHost: a\r\nConnection: Upgrade, HTTP2-Settings".encode()
    head += OFFER * offer + b"\r\nHTTP2-Settings: AAMAAABk\r\n"
    if chunked:
        return head + b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n" % (len(body), body)
    return head + b"Content-Length: %d\r\n\r\n%s" % (len(body), body)


def connect(server):
    return socket.create_connection(("127.0.0.1", httpx.URL(server.url).port), timeout=60)


def reply_on(connection):
    reply = http.client.HTTPResponse(connection)
    reply.begin()
    return reply.status, json.loads(reply.read())


def test_offers_of_h2c_are_served_on_one_connection(server, expected):
    with connect(server) as connection:
        for offer, chunked in ((False, False), (True, False), (True, True), (False, True)):
            connection.sendall(request(TABLE, offer=offer, chunked=chunked))
            assert reply_on(connection)[1]["coefficients"] == expected
    assert "upgrade" not in str(server.events("uvicorn.error")).lower()


def test_curl_with_http2_is_served(server, expected):
    command = ["curl", "-sf", "--noproxy", "*", "--http2", "--data-binary", "@-"]
    output = subprocess.check_output([*command, server.url + PROJECT], input=TABLE)
    assert json.loads(output)["coefficients"] == expected


BODIES = st.sampled_from([TABLE, b"\r\n\r\n", request(TABLE, offer=True, chunked=False)])


@given(
    st.lists(st.tuples(BODIES, st.booleans(), st.booleans()), min_size=1, max_size=4),
    st.lists(st.integers(0, 1500), max_size=12),
)
def test_only_the_offers_are_taken_out_however_the_bytes_arrive(requests, cuts):
    """A body may itself look like a request with an offer."""
    sent = b"".join(request(body, offer=offer, chunked=way) for body, offer, way in requests)
    screen, ends = HeadScreen(), sorted(cuts)
    pieces = [sent[start:end] for start, end in zip([0, *ends], [*ends, None], strict=True)]
    assert b"".join(map(screen.passed, pieces)) == b"".join(
        request(body, offer=False, chunked=way) for body, _, way in requests
    )


@pytest.mark.parametrize(
    ("url_bytes", "header_bytes", "status"),
    [(LONGEST_URL, 0, 200), (LONGEST_URL + 1, 0, 414), (10**6, 0, 414), (0, 10**6, 431)],
)
def test_a_head_past_its_limit_is_a_problem(server, url_bytes, header_bytes, status):
    url = b"/v1/eigenvalues?sigma0=0.1".ljust(url_bytes, b"&")
    with connect(server) as connection:
        connection.sendall(b"GET %s HTTP/1.1\r\nCookie: %s\r\n\r\n" % (url, b"a" * header_bytes))
        found, document = reply_on(connection)
    assert found == status
    assert status == 200 or "over the limit" in document["detail"]


def test_what_is_not_http_is_answered_at_once(server):
    with connect(server) as connection:
        connection.sendall(b"\x16\x03\x01 the start of TLS")
        assert connection.recv(12) == b"HTTP/1.1 400"


@pytest.mark.parametrize(
    ("encoding", "pack"),
    [
        ("gzip", gzip.compress),
        ("X-GZIP", lambda data: gzip.compress(data[:30]) + gzip.compress(data[30:])),
        ("deflate", zlib.compress),
        ("deflate", lambda data: zlib.compress(data, wbits=-15)),
        ("deflate, gzip", lambda data: gzip.compress(zlib.compress(data))),
        ("identity", bytes),
    ],
)
def test_an_encoded_form_is_decoded(server, expected, encoding, pack):
    headers = {"content-type": "multipart/form-data; boundary=x", "content-encoding": encoding}
    reply = server.post(PROJECT, content=pack(FORM), headers=headers)
    assert reply.json()["coefficients"] == expected


@pytest.mark.parametrize(
    ("encoding", "body", "status"),
    [
        ("br", TABLE, 415),
        ("gzip, gzip, gzip", TABLE, 415),
        ("gzip", TABLE, 422),
        ("gzip", gzip.compress(TABLE)[:-5], 422),
        ("gzip", gzip.compress(TABLE) + TABLE, 422),
    ],
    ids=["unknown", "nested", "plain", "cut", "trailing"],
)
def test_an_encoding_that_cannot_be_undone_is_refused(server, encoding, body, status):
    reply = server.post(PROJECT, content=body, headers={"content-encoding": encoding})
    assert reply.status_code == status
    assert "Content-Encoding" in reply.json()["detail"]
    assert reply.headers.get("accept-encoding") == ("gzip, deflate" if status == 415 else None)


@given(
    st.binary(min_size=1, max_size=9), st.sampled_from([1, 2**18, 2**18 + 1]), st.integers(1, 999)
)
@settings(max_examples=25)
def test_decoding_gives_the_content_in_small_pieces(unit, repeats, step):
    packed = zlib.compress(unit * repeats, wbits=-15)

    async def arriving():
        for start in range(0, len(packed), step):
            yield packed[start : start + step]

    async def pieces():
        return [piece async for piece in decoded(arriving(), "deflate")]

    found = asyncio.run(pieces())
    assert b"".join(found) == unit * repeats
    assert max(map(len, found)) <= 2**18


@pytest.mark.parametrize(
    "body",
    [
        b"This is a message in MIME format.\r\n" + FORM,
        b"--xylophone\r\n" * 1000 + FORM + b"An epilogue.\r\n--x\r\n",
        b"--x \t\r\n" + PART + b"\r\n--x-- ",
        FORM.replace(b'; name="data"', b';\r\n filename="a;name=b"; NAME=Data'),
    ],
    ids=["preamble", "long preamble and epilogue", "padding", "folded header"],
)
def test_a_form_may_hold_all_that_mime_allows(server, expected, body):
    headers = {"content-type": 'Multipart/Form-Data; charset=utf-8; Boundary="x"'}
    assert server.post(PROJECT, content=body, headers=headers).json()["coefficients"] == expected


@given(st.binary(max_size=99), st.binary(max_size=99))
def test_forms_of_httpx_and_of_the_email_package_give_back_their_files(data, response):
    files = {"data": data, "response": response}
    form = httpx.Request("POST", "http://127.0.0.1", files=files)
    assert files_from(form.read(), form.headers["content-type"].encode(), ESTIMATE) == files
    mail = MIMEMultipart("form-data", boundary="=_x", policy=HTTP)
    mail.preamble = "Two files."
    for name, content in files.items():
        mail.attach(part := MIMEApplication(content, policy=HTTP))
        part.add_header("Content-Disposition", "form-data", name=name)
    body = mail.as_bytes().partition(b"\r\n\r\n")[2]
    assert files_from(body, mail["content-type"].encode(), ESTIMATE) == files


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        (FORM.replace(b"\r\n", b"\n"), "CR LF"),
        (FORM.replace(b"\r\n\r\n", b"\r\n"), "no empty line"),
        (FORM.replace(b"Content-", b"Content-Transfer-Encoding: uu\r\nContent-"), "decoded as"),
    ],
)
def test_a_malformed_form_is_explained(body, complaint):
    with pytest.raises(ProblemError, match=complaint):
        files_from(body, b"multipart/form-data; boundary=x", ESTIMATE)


@given(
    st.text("aé σ\\\r\n\0\x7f\ud800", min_size=1, max_size=5),
    st.sampled_from([1, 50, 999]),
    st.integers(0, 150),
)
def test_warnings_in_headers_are_few_short_and_counted(text, repeats, count):
    warnings = [f"Warning {number}: {text * repeats}." for number in range(count)]
    headers = fact_headers(Rendered([], 0, False, None, None, warnings), ESTIMATE)
    lines = [line.decode("ascii") for _, line in headers]
    assert len(lines) <= 11
    assert sum(len(name) + len(line) + 4 for name, line in headers) < 2500
    assert all(line.isprintable() for line in lines)
    shown = sum(line.startswith(f"Warning {number}:") for number, line in enumerate(lines))
    assert shown >= min(count, 4)
    rest = [line.partition(".")[0] for line in lines[shown:]]
    assert rest == [f"Warnings left out of these headers: {count - shown}"] * (shown < count)
