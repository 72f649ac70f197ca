"""Ask an Overpass server for a box, by that service's rules. The only use of the network."""

import gzip
import html
import http.client
import re
import socket
import ssl
import zlib
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from time import sleep
from urllib import error, parse, request

from citysim.errors import MapError
from citysim.osm.extract import Box

ATTEMPTS = 4
QUERY_TIMEOUT_S = 180
SILENCE_S = QUERY_TIMEOUT_S + 60  # a server may queue the query, and says nothing while it works
RATE_LIMIT_WAIT_S = 30  # the least that the service asks for after a 429
BUSY_WAIT_S = 10  # doubled after each attempt
LONGEST_WAIT_S = 300
_END_BYTES = 16 << 10  # an error is at the very start of an answer or at its very end


class _TryAgainError(Exception):
    def __init__(self, cause: str, wait_s: float = 0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


class _NoRedirects(request.HTTPRedirectHandler):
    """urllib would follow one with a GET, and so without the query."""

    def redirect_request(self, *args: object, **kwargs: object) -> None:
        return None


def query_for(box: Box) -> str:
    """Everything in the box, with whole ways and multipolygons, in id order.

    Other relations are left out: one bus route or border would bring half a country.
    """
    spans = [(box.west, min(box.east, 180.0))] + [(-180.0, box.east - 360)] * (box.east > 180)
    union = "".join(
        f"{kind}({box.south:.7f},{west:.7f},{box.north:.7f},{east:.7f});"
        for west, east in spans
        for kind in ("node", "way", 'relation["type"="multipolygon"]')
    )
    return f"[out:xml][timeout:{QUERY_TIMEOUT_S}];({union});(._;>;);out body;"


def check_server(server: str) -> None:
    try:
        address = parse.urlsplit(server)
        sound = address.scheme in ("http", "https") and address.hostname and address.port != 0
    except ValueError:
        sound = False
    if not sound or not re.fullmatch(r"[!-~]+", server):
        raise MapError(
            f"the server '{server}' is not a web address; expected https://HOST/api/interpreter"
        )


def download(
    box: Box,
    server: str,
    answer: Path,
    on_bytes: Callable[[int], None],
    on_retry: Callable[[str], None],
) -> None:
    """Write the server's complete answer to `answer`, or raise MapError."""
    check_server(server)
    for attempt in range(1, ATTEMPTS + 1):
        try:
            _receive(box, server, answer, on_bytes)
            _check_answer(answer, server)
            return
        except _TryAgainError as failure:
            wait_s = max(failure.wait_s, BUSY_WAIT_S * 2 ** (attempt - 1))
            if wait_s > LONGEST_WAIT_S:
                raise MapError(
                    f"{failure}, and asks for a wait of {wait_s:.0f} s. "
                    "Try again then, or use another --server."
                ) from None
            if attempt == ATTEMPTS:
                raise MapError(
                    f"{failure}; gave up after {ATTEMPTS} attempts. "
                    "Try again later, with a smaller area, or with another --server."
                ) from None
            on_retry(f"{failure}; attempt {attempt + 1} of {ATTEMPTS} in {wait_s:.0f} s")
            sleep(wait_s)


def _receive(box: Box, server: str, answer: Path, on_bytes: Callable[[int], None]) -> None:
    post = request.Request(
        server,
        data=parse.urlencode({"data": query_for(box)}).encode(),
        headers={
            "User-Agent": f"citysim/{metadata.version('citysim')} (pedestrian simulator)",
            "Accept-Encoding": "gzip",
        },
    )
    try:
        with (
            request.build_opener(_NoRedirects).open(post, timeout=SILENCE_S) as response,
            answer.open("wb") as file,
        ):
            packed = response.headers.get("Content-Encoding") == "gzip"
            body = gzip.GzipFile(fileobj=response) if packed else response
            while data := body.read1(1 << 16):
                file.write(data)
                on_bytes(file.tell())
    except error.HTTPError as refusal:
        with refusal:
            raise _meaning_of(refusal, server) from None
    except error.URLError as failure:
        if isinstance(failure.reason, ConnectionResetError | BrokenPipeError):
            raise _TryAgainError("the server closed the connection") from None
        cause = (
            "its name is unknown" if isinstance(failure.reason, socket.gaierror) else failure.reason
        )
        raise MapError(
            f"{server} cannot be reached ({cause}). Check the connection, or use another --server."
        ) from None
    except TimeoutError:
        raise _TryAgainError(f"the server was silent for {SILENCE_S} s") from None
    except (
        ConnectionError,
        EOFError,
        gzip.BadGzipFile,
        http.client.HTTPException,
        ssl.SSLError,
        zlib.error,
    ):
        raise _TryAgainError("the download was cut off") from None


def _meaning_of(refusal: error.HTTPError, server: str) -> Exception:
    retry_after = refusal.headers.get("Retry-After", "").strip()
    wait_s = int(retry_after) if retry_after.isdecimal() else 0
    if refusal.code == 429:
        cause = "the server has had too many requests from this address (429)"
        return _TryAgainError(cause, max(wait_s, RATE_LIMIT_WAIT_S))
    if refusal.code in (500, 502, 503, 504):
        return _TryAgainError(f"the server is too busy for this query ({refusal.code})", wait_s)
    if moved_to := refusal.headers.get("Location"):
        return MapError(f"{server} has moved. Use --server {parse.urljoin(server, moved_to)}")
    return MapError(
        f"{server} refused the request ({refusal.code} {refusal.reason}). "
        "Check that the address ends in /api/interpreter, or use another --server."
    )


def _check_answer(answer: Path, server: str) -> None:
    """A status of 200 is sent before the query has run, so it promises nothing."""
    with answer.open("rb") as file:
        start = file.read(_END_BYTES).decode(errors="replace")
        file.seek(max(0, answer.stat().st_size - _END_BYTES))
        end = file.read().decode(errors="replace")
    # The text of an element, not the value of a tag.
    if found := re.search(r'(?:>|"remark":\s*")[\s:]*(runtime error[^<\n]*)', start + end):
        cause = f"the server reported: {html.unescape(found[1]).strip(' .')}"
        if re.search("Query timed out|out of memory", cause):  # and would again
            raise MapError(f"{cause}. Ask for a smaller area.")
        raise _TryAgainError(cause)
    if not re.search(r"<osm[\s>]", start) and not re.fullmatch(r"\s*(<\?[^<]*(<o?s?m?)?)?", start):
        raise MapError(
            f"{server} answered with something other than OSM XML. "
            "Check that the address ends in /api/interpreter."
        )
    if not end.rstrip().endswith("</osm>"):
        raise _TryAgainError("the download was cut off")
