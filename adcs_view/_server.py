"""A viser server that only its own page, on this machine, can reach."""

import errno
import io
import logging
import os
import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import Any
from unittest.mock import patch

import viser
import websockets.asyncio.server
from websockets.asyncio.server import ServerConnection
from websockets.http11 import Request, Response

from adcs_core.errors import InputError, RunError

HOST = "127.0.0.1"
DEFAULT_PORT = 8080
_PORTS_TRIED = 100
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?")  # any port, for SSH tunnels
_LARGEST_MESSAGE_BYTES = 2**20
_PAGE = Path(viser.__file__).parent / "client" / "build" / "index.html"


@contextmanager
def serving(port: int | None = None) -> Iterator[viser.ViserServer]:
    """Serve on `port`, which must be free; with None, on the first free one from the default."""
    if not _PAGE.is_file():
        raise RunError(f"{_PAGE}: is missing; install viser from its wheel, which holds the page")
    with _listen(port) as listener:
        server = _start(listener)
        try:
            yield server
        finally:
            with redirect_stdout(io.StringIO()):
                server.stop()


def address_of(server: viser.ViserServer) -> str:
    return f"http://{HOST}:{server.get_port()}"


def _listen(port: int | None) -> socket.socket:
    for tried in range(DEFAULT_PORT, DEFAULT_PORT + _PORTS_TRIED) if port is None else [port]:
        try:
            return socket.create_server((HOST, tried))
        except OverflowError:
            raise InputError(f"--port {port}: must be between 0 and 65535") from None
        except OSError as error:
            if port is not None:
                is_busy = error.errno == errno.EADDRINUSE
                reason = "is in use" if is_busy else os.strerror(error.errno or 0).lower()
                raise InputError(
                    f"--port {port}: {reason}; choose another port, or omit --port"
                ) from None
    return socket.create_server((HOST, 0))


def _start(listener: socket.socket) -> viser.ViserServer:
    """Viser has no hook for requests, so its one call to `websockets` is taken over as it starts.

    The real port is on our own socket. A viser that goes another way never gets that socket.
    """
    serve = websockets.asyncio.server.serve
    log = logging.Logger("adcs_view.connections", logging.ERROR)
    log.addFilter(lambda record: record.msg != "opening handshake failed")  # a refusal is no news

    def guarded(handler: Any, *_address: Any, **options: Any) -> Any:
        options.update(
            process_request=partial(_admit, options.get("process_request")),
            process_response=_restrict,
            max_size=_LARGEST_MESSAGE_BYTES,
            logger=log,
        )
        return serve(handler, sock=listener, **options)

    with (
        patch("websockets.asyncio.server.serve", guarded),
        patch("viser._client_autobuild.ensure_client_is_built"),  # it may fetch node and run npm
        redirect_stdout(io.StringIO()),
    ):
        server = viser.ViserServer(HOST, 0, verbose=False)
    try:
        if server.get_port() != listener.getsockname()[1]:
            raise LookupError("it listens on a socket of its own")
        _forbid_sharing(server)
    except (LookupError, AttributeError, TypeError) as error:
        with redirect_stdout(io.StringIO()):
            server.stop()
        raise RunError(
            f"viser {viser.__version__} cannot be guarded ({error}); install viser 1.1"
        ) from error
    return server


def _forbid_sharing(server: Any) -> None:
    """Drop the message that opens a public tunnel, and hide its button under every theme."""
    handlers = server._websock_server._incoming_handlers
    del handlers[viser._messages.ShareUrlRequest], handlers[viser._messages.ShareUrlDisconnect]
    server.request_share_url = lambda verbose=True: None
    server.gui.configure_theme = partial(server.gui.configure_theme, show_share_button=False)
    server.gui.configure_theme()


def _own_host(request: Request) -> str | None:
    """A name other than the loopback's is another site's, which DNS rebinding has led here."""
    hosts = request.headers.get_all("Host")
    return hosts[0] if len(hosts) == 1 and _OWN_HOST.fullmatch(hosts[0]) else None


def _admit(serve_page: Any, connection: ServerConnection, request: Request) -> Any:
    host, origins = _own_host(request), request.headers.get_all("Origin")
    is_page = not origins and "Upgrade" not in request.headers  # a browser's websocket has both
    if not (host and (is_page or origins == [f"http://{host}"])):
        return connection.respond(HTTPStatus.FORBIDDEN, "The view answers only its own page.\n")
    if "?" in request.path:
        # With `?websocket=` or `?playbackPath=`, a link could have our page run another's script.
        response = connection.respond(HTTPStatus.SEE_OTHER, "")
        response.headers["Location"] = "/"
        return response
    return serve_page(connection, request)


def _restrict(_connection: ServerConnection, request: Request, response: Response) -> None:
    """Have the browser load nothing from another host, and show the page in no frame."""
    own = f"'self' ws://{_own_host(request) or HOST} data: blob: 'unsafe-inline' 'unsafe-eval'"
    policy = f"default-src {own}; frame-ancestors 'none'; form-action 'none'; base-uri 'none'"
    response.headers["Content-Security-Policy"] = policy
    response.headers["X-Frame-Options"] = "DENY"
    response.headers["Cross-Origin-Opener-Policy"] = "same-origin"
    response.headers["Cross-Origin-Resource-Policy"] = "same-origin"
