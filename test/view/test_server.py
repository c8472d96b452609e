"""The view's guards, tried on servers that these tests start on the loopback interface."""

import socket
import threading
from contextlib import closing
from functools import partial
from http.client import HTTPConnection
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import msgspec
import psutil
import pytest
import viser
import websockets.asyncio.server
from websockets.sync.client import connect

from adcs_core.errors import InputError, RunError
from adcs_view import _server
from adcs_view._server import HOST, address_of, serving
from support.browser import chromium

PROTOCOL = f"viser-v{viser.__version__}"
UPGRADE = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Protocol": PROTOCOL,
}


@pytest.fixture(scope="module")
def server():
    with serving(0) as server:
        yield server


def listening():
    found = psutil.Process().net_connections("tcp")
    return {tuple(item.laddr) for item in found if item.status == psutil.CONN_LISTEN}


def ask(server, headers, path="/"):
    with closing(HTTPConnection(HOST, server.get_port(), timeout=60)) as connection:
        connection.request("GET", path, headers=headers)
        return connection.getresponse()


def test_it_listens_on_the_loopback_alone_and_builds_nothing(monkeypatch):
    built, before = [], listening()
    monkeypatch.setattr("viser._client_autobuild.ensure_client_is_built", lambda: built.append(1))
    monkeypatch.setenv("_VISER_PORT_OVERRIDE", "0")
    with serving(0) as server:
        assert listening() - before == {("127.0.0.1", server.get_port())}
    assert (listening(), built) == (before, [])


@pytest.mark.parametrize(
    ("host", "origin", "page", "websocket"),
    [
        ("127.0.0.1:{port}", "http://127.0.0.1:{port}", 200, 101),
        ("localhost:9", "http://localhost:9", 200, 101),  # as through an SSH tunnel
        ("127.0.0.1:{port}", None, 200, 403),
        ("127.0.0.1:{port}", "http://127.0.0.1:9", 403, 403),
        ("127.0.0.1:{port}", "https://example.test", 403, 403),
        ("127.0.0.1:{port}", "null", 403, 403),  # a file, or a sandboxed frame
        ("example.test:{port}", "http://example.test:{port}", 403, 403),  # DNS rebinding
        ("example.test:{port}", None, 403, 403),
        ("localhost.example.test", "http://localhost.example.test", 403, 403),
    ],
)
def test_only_its_own_page_is_answered(server, host, origin, page, websocket):
    named = {"Host": host, "Origin": origin}
    headers = {key: text.format(port=server.get_port()) for key, text in named.items() if text}
    assert ask(server, headers).status == page
    assert ask(server, headers | UPGRADE).status == websocket


def test_a_request_to_share_does_nothing(server, monkeypatch):
    tunnels, clicked = [], threading.Event()
    monkeypatch.setattr("viser._viser.ViserTunnel", lambda *arguments: tunnels.append(arguments))
    # Viser would hand the request to its pool of threads.
    monkeypatch.setattr(server._thread_executor, "submit", lambda *task: tunnels.append(task))
    server._websock_server.register_handler(
        viser._messages.GuiFormDirtyMessage, lambda *_: clicked.set()
    )
    url = address_of(server)
    with connect(
        url.replace("http", "ws"), origin=url, subprotocols=[PROTOCOL], proxy=None
    ) as link:
        link.send(msgspec.msgpack.encode({"type": "ShareUrlRequest"}))
        link.send(msgspec.msgpack.encode({"type": "GuiFormDirtyMessage", "uuid": ""}))
        assert clicked.wait(60)
    assert server.request_share_url() is None
    assert tunnels == []


def test_another_sites_page_can_neither_connect_nor_frame_nor_redirect_it(server, tmp_path):
    (tmp_path / "index.html").write_text("<body>another site</body>")
    asked = []

    class Site(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    site = ThreadingHTTPServer((HOST, 0), partial(Site, directory=tmp_path))
    threading.Thread(target=site.serve_forever, daemon=True).start()
    own, other = address_of(server), f"{HOST}:{site.server_port}"
    opens = """([url, protocol]) => new Promise((done) => {
        const link = new WebSocket(url, protocol);
        link.onopen = () => done(true);
        link.onerror = () => done(false);
    })"""
    server.gui.configure_theme(dark_mode=True)
    server.gui.add_button("a command")
    with site, chromium(webgl=True) as browser:
        page = browser.new_page(viewport={"width": 800, "height": 300})
        page.set_default_timeout(120_000)
        page.goto(f"http://{other}")
        assert not page.evaluate(opens, [own.replace("http", "ws"), PROTOCOL])
        with page.expect_console_message(lambda line: "frame-ancestors" in line.text):
            page.set_content(f"<iframe src='{own}'></iframe>")

        page.goto(f"{own}/?websocket=ws://{other}/taken")
        page.get_by_text("a command").wait_for()
        assert page.url == f"{own}/"
        assert page.locator(".tabler-icon-adjustments").count() == 1
        assert page.locator(".tabler-icon-share").count() == 0
        assert page.evaluate(opens, [own.replace("http", "ws"), PROTOCOL])
        assert not page.evaluate(opens, [f"ws://{other}/taken", PROTOCOL])
        site.shutdown()
    assert "/taken" not in asked


def test_a_busy_port_is_an_error_only_if_it_was_asked_for(server, monkeypatch):
    busy = server.get_port()
    with pytest.raises(InputError, match=f"--port {busy}: is in use"), serving(busy):
        pass
    with pytest.raises(InputError, match="between 0 and 65535"), serving(70_000):
        pass
    monkeypatch.setattr(_server, "DEFAULT_PORT", busy)
    with serving() as second:
        assert second.get_port() != busy
        socket.create_connection((HOST, second.get_port())).close()


def test_a_viser_that_passes_the_guard_by_is_stopped(monkeypatch):
    bound_early = SimpleNamespace(server=SimpleNamespace(**vars(websockets.asyncio.server)))
    monkeypatch.setattr("viser.infra._infra.websockets", SimpleNamespace(asyncio=bound_early))
    before = listening()
    with pytest.raises(RunError, match="cannot be guarded"), serving(0):
        pass
    assert listening() == before
