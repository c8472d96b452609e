"""What watching costs a run: its delay in real time with the view open, and a tick with --viz."""

import importlib.util
import shutil
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import numpy as np
import viser
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect
from websockets.typing import Origin, Subprotocol

from benchmarks._measure import in_turns, show, skip
from benchmarks.graph import DURATION_S, FLOWN, STEERED, delays_ms, finish, lacks_ros, running

HOST = "127.0.0.1"
PATIENCE_S = 120
LEAST_FRAMES = 50  # fewer, and the page was not following the run
SOFTWARE_3D = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
# Linux shares the cores out among sessions first, so the session's niceness counts too.
LOWEST_PRIORITY = "echo 19 > /proc/self/autogroup; exec nice -n 19"
CAMERA = viser._messages.ViewerCameraMessage(
    (1, 0, 0, 0), (3, 3, 3), 1.0, 0.1, 100.0, 720, 1280, (0, 0, 0), (0, 0, 1)
)
Page = Callable[[int], list[int]]  # opens a port until it closes; returns when each frame came


def bare_client(port: int) -> list[int]:
    """Receive all that a page is sent, and draw nothing."""
    origin, version = Origin(f"http://{HOST}:{port}"), Subprotocol(f"viser-v{viser.__version__}")
    times_ns = []
    with (
        connect(
            f"ws://{HOST}:{port}", origin=origin, subprotocols=[version], max_size=None, proxy=None
        ) as page,
        suppress(ConnectionClosed),
    ):
        page.send(msgspec.msgpack.encode(CAMERA.as_serializable_dict()))  # the view waits for it
        for _ in page:
            times_ns.append(time.time_ns())
    return times_ns


def browser(port: int, priority: str = "exec") -> list[int]:
    """Draw with no graphics card, so the drawing takes the cores that the run needs."""
    from playwright.sync_api import sync_playwright

    times_ns: list[int] = []
    with sync_playwright() as driver, TemporaryDirectory() as folder:
        (starter := Path(folder, "start")).write_text(f'#!/bin/sh\n{priority} chromium "$@"\n')
        starter.chmod(0o700)
        chromium = driver.chromium.launch(executable_path=starter, args=SOFTWARE_3D)
        page = chromium.new_page()
        with page.expect_websocket(timeout=PATIENCE_S * 1000) as opened:
            page.goto(f"http://{HOST}:{port}", wait_until="commit")
        opened.value.on("framereceived", lambda _: times_ns.append(time.time_ns()))
        opened.value.wait_for_event("close", timeout=PATIENCE_S * 1000)
        chromium.close()
    return times_ns


def _watch(page: Page, port: int) -> int:
    deadline_s = time.monotonic() + PATIENCE_S
    while not _is_served(port) and time.monotonic() < deadline_s:
        time.sleep(0.1)
    times_ns = page(port)
    if len(times_ns) < LEAST_FRAMES:
        raise RuntimeError(f"the page got only {len(times_ns)} frames")
    return times_ns[0]


def _is_served(port: int) -> bool:
    with socket.socket() as client:
        return not client.connect_ex((HOST, port))


def watched_delays_ms(page: Page) -> list[float]:
    with socket.create_server((HOST, 0)) as free:
        port = free.getsockname()[1]
    options = ("--viz", "--view", "--no-browser", "--port", str(port))
    return delays_ms(*options, watch=partial(_watch, page, port))


def tick_ms(*options: str) -> float:
    with running("--duration", str(DURATION_S), *STEERED, *options) as (process, folder):
        finish(process)
        wall_s = folder.read_summary()["timing"]["loop_wall_s"]
    return float(wall_s * 1e3 / (FLOWN.timeline.last_tick + 1))


def main() -> None:
    if lacks_ros():
        return
    cases: dict[str, Callable[[], list[float]]] = {
        "unwatched": delays_ms,
        "a bare client": partial(watched_delays_ms, bare_client),
    }
    if shutil.which("chromium") and importlib.util.find_spec("playwright"):
        nice = partial(browser, priority=LOWEST_PRIORITY)
        cases["Chromium, niceness 19"] = partial(watched_delays_ms, nice)
        cases["Chromium"] = partial(watched_delays_ms, browser)
    else:
        skip("the case of a browser needs chromium and playwright")
    for name, measure in cases.items():
        worst_ms = float(np.percentile(delays := measure(), 99))
        show(f"{name}: 99th percentile of {len(delays)}", worst_ms, "ms")
        show("percentile / a tick", worst_ms * 1e6 / FLOWN.timeline.tick_ns, "×", "under 1")
    plain, with_viz = in_turns(tick_ms, partial(tick_ms, "--viz"))
    show("a lockstep tick with --viz", with_viz, "ms")
    show("with --viz / without", with_viz / plain, "×")


if __name__ == "__main__":
    main()
