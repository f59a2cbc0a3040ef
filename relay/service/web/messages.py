"""A request that has been admitted, and the answers to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from http import HTTPStatus


@dataclass(frozen=True, slots=True)
class Request:
    path: str
    query: Mapping[str, str]
    form: Mapping[str, str] | None  # None unless it is a POST
    is_from_a_browser: bool


@dataclass(frozen=True, slots=True)
class Response:
    body: bytes
    content_type: str
    status: HTTPStatus = HTTPStatus.OK
    headers: Mapping[str, str] = field(default_factory=dict)


class RefusalError(Exception):
    """A request that gets a short text in place of what it asked for."""

    def __init__(self, status: HTTPStatus, message: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        body = f"{message}\n".encode(errors="replace")
        self.response = Response(body, "text/plain; charset=utf-8", status, headers or {})


def read_only() -> RefusalError:
    return RefusalError(HTTPStatus.METHOD_NOT_ALLOWED, "This page is read-only.", {"Allow": "GET, HEAD"})
