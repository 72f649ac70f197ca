"""`citysim fetch` against a mock Overpass server on loopback."""

import gzip
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs

import osmium
import pytest

from citysim.cli.main import main
from citysim.osm import overpass
from citysim.osm.presets import PRESETS
from citysim.osm.read import read_map
from tests.osm.drawing import town

BOX = "17.999,58.999,18.001,59.001"


def answer(drawing=None):
    drawing = drawing or town()
    drawing.bounds = None
    return drawing.xml().encode()


def remark(text):
    return answer().replace(b"</osm>", f"<remark> runtime error: {text} </remark></osm>".encode())


GOOD = (200, {}, answer())


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        self.server.requests.append((self.headers["User-Agent"], form["data"][0]))
        reply = self.server.replies.pop(0)
        if callable(reply):
            reply = reply()
        if reply:
            status, headers, body = reply
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *args):
        pass


class Mock(HTTPServer):
    def __init__(self, folder, capsys):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/api/interpreter"
        self.output = folder / "map.osm"
        self.capsys = capsys
        self.requests, self.waits = [], []

    def fetch(self, *replies, area=BOX, options=()):
        self.replies = list(replies)
        status = main(["fetch", area, "-o", str(self.output), "--server", self.url, *options])
        self.out, self.err = self.capsys.readouterr()
        return status

    def files(self):
        return [file.name for file in self.output.parent.iterdir()]


@pytest.fixture
def mock(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with Mock(tmp_path, capsys) as server:
        monkeypatch.setattr(overpass, "sleep", server.waits.append)
        threading.Thread(target=server.serve_forever, args=(0.005,)).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.osm", b"<?xml"), ("a.osm.gz", b"\x1f\x8b"), ("a.osm.bz2", b"BZh"), ("a.osm.pbf", b"\0\0")],
)
def test_a_download_is_a_map_with_the_box_as_its_bounds(name, start, mock):
    mock.output = mock.output.with_name(name)
    assert mock.fetch(GOOD) == 0
    assert mock.files() == [name]
    assert mock.output.read_bytes().startswith(start)
    extract = read_map(mock.output)
    assert (extract.bounds, len(extract.areas)) == ((17.999, 58.999, 18.001, 59.001), 2)
    assert osmium.FileProcessor(mock.output).header.box().bottom_left.lon == 17.999
    assert "6 ways" in mock.out
    assert "OpenStreetMap contributors" in mock.out
    ((agent, query),) = mock.requests
    assert agent.startswith("citysim/")
    assert "way(58.9990000,17.9990000,59.0010000,18.0010000);" in query
    assert query.endswith(";);(._;>;);out body;")


def test_a_preset_in_its_own_spelling(mock):
    assert mock.fetch(GOOD, area="Södermalm") == 0
    assert f"node({PRESETS['sodermalm'].south:.7f}," in mock.requests[0][1]


def test_a_box_that_starts_with_a_minus_sign(mock):
    assert mock.fetch((200, {}, answer(town(-74, 40))), area="-74.001,39.999,-73.999,40.001") == 0
    assert read_map(mock.output).bounds.west == -74.001


@pytest.mark.parametrize("name", ["a.osm", "a.pbf"])
def test_a_box_across_the_antimeridian_is_asked_for_in_halves(name, mock):
    mock.output = mock.output.with_name(name)
    assert mock.fetch((200, {}, answer(town(180, 0))), area="179.999,-0.001,-179.999,0.001") == 0
    assert "way(-0.0010000,179.9990000,0.0010000,180.0000000)" in mock.requests[0][1]
    assert "way(-0.0010000,-180.0000000,0.0010000,-179.9990000)" in mock.requests[0][1]
    assert read_map(mock.output).bounds == pytest.approx((179.999, -0.001, 180.001, 0.001))


ZIPPED = {"Content-Encoding": "gzip"}
BUSY_PAGE = b"<html><p><strong>Error</strong>: runtime error: The server is too busy. </p></html>"
PASSING = {
    "429": ((429, {}, b""), 30, "429"),
    "429 with a longer wait": ((429, {"Retry-After": "90"}, b""), 90, "429"),
    "429 with a shorter wait": ((429, {"Retry-After": "1"}, b""), 30, "429"),
    "504": ((504, {}, b""), 10, "504"),
    "busy inside a 200": ((200, {}, BUSY_PAGE), 10, "too busy"),
    "short of its length": ((200, {"Content-Length": "99999"}, answer()[:500]), 10, "cut off"),
    "cut without a length": ((200, {}, answer()[:500]), 10, "cut off"),
    "cut chunk": ((200, {"Transfer-Encoding": "chunked"}, b"fff\r\n<osm "), 10, "cut off"),
    "cut gzip": ((200, ZIPPED, gzip.compress(answer())[:-30]), 10, "cut off"),
    "empty": ((200, {}, b""), 10, "cut off"),
    "hung up": (None, 10, "cut off"),
}


@pytest.mark.parametrize("case", PASSING)
def test_a_passing_failure_is_waited_out(case, mock):
    failure, wait_s, cause = PASSING[case]
    assert mock.fetch(failure, (200, ZIPPED, gzip.compress(answer()))) == 0
    assert mock.waits == [wait_s]
    assert cause in mock.err
    assert len(read_map(mock.output).areas) == 2


def test_a_silent_server_is_tried_again(mock, monkeypatch):
    waiting = threading.Event()
    monkeypatch.setattr(overpass, "SILENCE_S", 0.05)
    monkeypatch.setattr(overpass, "ATTEMPTS", 1)
    assert mock.fetch(lambda: waiting.wait(30) and None) == 1
    waiting.set()
    assert "was silent" in mock.err


def test_retries_are_bounded(mock):
    assert mock.fetch(*[(504, {}, b"")] * 9) == 1
    assert (len(mock.requests), mock.waits, mock.files()) == (4, [10, 20, 40], [])
    assert "gave up after 4 attempts" in mock.err


LASTING = {
    "timed out inside a 200": ((200, {}, remark("Query timed out")), "smaller area"),
    "out of memory": ((200, {}, remark("Query run out of memory")), "smaller area"),
    "banned for a day": ((429, {"Retry-After": "86400"}, b""), "86400 s"),
    "406": ((406, {}, b""), "406"),
    "moved": ((301, {"Location": "/new"}, b""), "/new"),
    "login page": ((200, {}, b"<html>Log in</html>"), "other than OSM XML"),
    "garbled": ((200, {}, answer().replace(b"house", b"<")), "the server's answer is damaged"),
    "open sea": ((200, {}, b'<osm version="0.6"></osm>'), "no streets or buildings"),
}


@pytest.mark.parametrize("case", LASTING)
def test_a_lasting_failure_is_one_line_and_spares_the_old_file(case, mock):
    failure, cause = LASTING[case]
    mock.output.write_text("old")
    assert mock.fetch(failure, options=["--force"]) == 1
    assert (mock.waits, mock.files(), mock.output.read_text()) == ([], ["map.osm"], "old")
    (line,) = mock.err.splitlines()
    assert cause in line


def test_only_force_overwrites(mock):
    mock.output.write_text("old")
    assert mock.fetch(GOOD) == 1
    assert "--force" in mock.err
    assert (mock.requests, mock.output.read_text()) == ([], "old")
    assert mock.fetch(GOOD, options=["--force"]) == 0
    assert len(read_map(mock.output).areas) == 2


def test_a_file_that_appears_during_the_download_is_spared(mock):
    assert mock.fetch(lambda: mock.output.write_text("other") and GOOD) == 1
    assert (mock.files(), mock.output.read_text()) == (["map.osm"], "other")


def test_an_interrupt_leaves_nothing(mock, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(overpass, "sleep", interrupt)
    assert mock.fetch((429, {}, b"")) == 130
    assert mock.files() == []


def test_an_unreachable_server(mock):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        mock.url = f"http://127.0.0.1:{closed.getsockname()[1]}/"
        assert mock.fetch() == 1
    assert "cannot be reached" in mock.err


@pytest.mark.parametrize(
    ("area", "options", "status", "cause"),
    [
        ("sodermlam", [], 2, "Did you mean 'sodermalm'?"),
        ("1,2,3", [], 2, "not four numbers"),
        (BOX, ["--frce"], 2, "--frce"),
        (BOX, ["--server", "overpass"], 2, "not a web address"),
        ("10,55,20,65", [], 1, "the limit is 400 km²"),
        (BOX, ["-o", "no/such/folder.osm"], 1, "cannot be written"),
        (BOX, ["-o", "."], 1, "is a folder"),
    ],
)
def test_mistakes_cost_no_request(area, options, status, cause, mock):
    assert mock.fetch(area=area, options=options) == status
    assert cause in mock.err
    assert mock.requests == []
