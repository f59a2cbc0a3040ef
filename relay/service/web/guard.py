"""What every request must pass, and what every answer carries."""

import base64
import hashlib
import hmac
from collections.abc import Callable
from http import HTTPStatus
from urllib.parse import parse_qsl, urlsplit
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from relay.model.settings.address import is_loopback
from relay.service.web.messages import RefusalError, Request, Response, read_only

_SAFETY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def guarded(respond: Callable[[Request], Response], password: str | None) -> WSGIApplication:
    """A WSGI application that gives `respond` each request that may be answered."""

    def application(request: WSGIEnvironment, start_response: StartResponse) -> list[bytes]:
        try:
            _admit(request, password)
            response = respond(_read(request))
        except RefusalError as refusal:
            response = refusal.response
        described = {"Content-Type": response.content_type, "Content-Length": str(len(response.body))}
        headers = {**described, **_SAFETY_HEADERS, **response.headers}
        start_response(f"{response.status.value} {response.status.phrase}", list(headers.items()))
        return [] if request["REQUEST_METHOD"] == "HEAD" else [response.body]

    return application


def _admit(request: WSGIEnvironment, password: str | None) -> None:
    if password:
        if not _holds_password(request.get("HTTP_AUTHORIZATION", ""), password):
            challenge = {"WWW-Authenticate": 'Basic realm="faultrelay", charset="UTF-8"'}
            raise RefusalError(HTTPStatus.UNAUTHORIZED, "Give the page's password, with any user name.", challenge)
    elif not _names_loopback(request.get("HTTP_HOST", "localhost")):
        # A web site could point its own name at 127.0.0.1, and read this page through a visitor's browser.
        raise RefusalError(HTTPStatus.FORBIDDEN, "With no password set, ask for localhost or a loopback address.")
    if request["REQUEST_METHOD"] in ("GET", "HEAD"):
        return
    if request["REQUEST_METHOD"] != "POST" or not password:
        raise read_only()
    # Browsers say this only over TLS or on loopback, so the form has a token too.
    if request.get("HTTP_SEC_FETCH_SITE", "none") not in ("same-origin", "none"):
        raise RefusalError(HTTPStatus.FORBIDDEN, "Another site may not post to this page.")


def _read(request: WSGIEnvironment) -> Request:
    form = None
    if request["REQUEST_METHOD"] == "POST":  # the server has bounded the body, and holds all of it
        form = dict(parse_qsl(request["wsgi.input"].read().decode(errors="replace")))
    query = dict(parse_qsl(request.get("QUERY_STRING", "")))
    return Request(request["PATH_INFO"], query, form, "text/html" in request.get("HTTP_ACCEPT", ""))


def _holds_password(authorization: str, password: str) -> bool:
    scheme, _, credentials = authorization.partition(" ")
    try:
        given = base64.b64decode(credentials.strip(), validate=True).partition(b":")[2]
    except ValueError:
        return False
    # Digests are of one length, so the time taken does not tell the password's.
    digests = (hashlib.sha256(secret).digest() for secret in (given, password.encode()))
    return hmac.compare_digest(*digests) and scheme.lower() == "basic"


def _names_loopback(host: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False
