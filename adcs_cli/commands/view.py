"""Show a recorded run, or a live graph, in a browser."""

import os
import signal
import subprocess
import sys
import threading
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from adcs_cli.options import add_plugin_option
from adcs_cli.tables import progress_bar
from adcs_core.errors import InputError
from adcs_core.scenario import load_scenario
from adcs_io.paths import user_path
from adcs_io.topics import DEFAULT_NAMESPACE
from adcs_ros._launcher import has_ended
from adcs_ros.graph import GraphOptions, stop_signals
from adcs_ros.supervisor import require_ros

if TYPE_CHECKING:
    from viser import ViserServer

_NICENESS = 10  # so that a run on the same cores goes first


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("source", metavar="RUN_OR_BAG", nargs="?", help="a run's folder, or a bag")
    parser.add_argument(
        "--live", action="store_true", help="show and command a graph that is running"
    )
    parser.add_argument(
        "--port", type=int, help="the port on 127.0.0.1 (default: 8080, or the next free port)"
    )
    parser.add_argument(
        "--no-browser", action="store_true", help="print the address, and do not open a browser"
    )
    parser.add_argument(
        "--scenario", help="use this scenario instead of the one stored with the run"
    )
    parser.add_argument(
        "--namespace",
        help=f"the graph's namespace (default: {DEFAULT_NAMESPACE}, or as in the bag)",
    )
    parser.add_argument(
        "--allow-actuators",
        action="store_true",
        help="allow the view's controls to command real actuators",
    )
    parser.add_argument(
        "--launcher-pid",
        metavar="PID",
        type=int,
        default=0,
        help="exit when the process with this ID ends",
    )
    add_plugin_option(parser)


def execute(options: Namespace) -> int:
    source = user_path(options.source) if options.source else None
    if options.live:
        _follow(source, options)
    elif not source:
        raise InputError("give a run's folder or a bag, or --live to follow a running graph")
    elif options.allow_actuators:
        raise InputError(
            "--allow-actuators: needs --live, since a recorded run cannot be commanded"
        )
    else:
        _play(source, options)
    return 0


def _play(source: Path, options: Namespace) -> None:
    from adcs_view._playback import play
    from adcs_view._recording import read_track

    with progress_bar("reading", 100, "%") as bar:
        track = read_track(
            source, options.scenario, options.namespace, lambda share: bar.update(100 * share)
        )
    with _until_stopped(options.launcher_pid) as stop, _page(options) as server:
        play(server, track, stop)


def _follow(folder: Path | None, options: Namespace) -> None:
    namespace = GraphOptions(namespace=options.namespace or DEFAULT_NAMESPACE).absolute_namespace
    if scenario := options.scenario or folder:
        load_scenario(scenario)  # Refuse a wrong one now, and not in the page.
    require_ros()
    os.nice(max(0, _NICENESS - os.nice(0)))
    with _until_stopped(options.launcher_pid) as stop:
        from adcs_view._live.follow import Wishes, follow
        from adcs_view._live.link import ros

        with ros(), _page(options) as server:
            wishes = Wishes(namespace, options.scenario, folder, options.allow_actuators)
            follow(server, wishes, stop.is_set)


@contextmanager
def _page(options: Namespace) -> Iterator["ViserServer"]:
    from adcs_view._server import address_of, serving

    with serving(options.port) as server:
        print(f"View: {address_of(server)}", flush=True)
        if not options.no_browser:
            _open_browser(address_of(server))
        yield server


def _open_browser(address: str) -> None:
    """In a session of its own, so that it has no terminal to take over, and outlives Ctrl-C."""
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-m", "webbrowser", "-t", address]
    subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True)


@contextmanager
def _until_stopped(launcher_pid: int) -> Iterator[threading.Event]:
    """Give an event that Ctrl-C, SIGTERM or the launcher's end sets."""
    stop, signals = threading.Event(), []
    before = {
        number: signal.signal(number, lambda caught, _: signals.append(caught))
        for number in stop_signals()
    }
    signal.pthread_sigmask(signal.SIG_UNBLOCK, before)

    def watch() -> None:  # A handler could find the event's lock held by its own thread.
        while not stop.wait(0.1):
            if signals or has_ended(launcher_pid):
                stop.set()

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield stop
    finally:
        stop.set()
        for number, handler in before.items():
            signal.signal(number, handler)
