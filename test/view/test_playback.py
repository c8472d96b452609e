"""A recorded run in Chromium, with names that try to be more than text."""

import json
import threading

import numpy as np
import pytest

from adcs_core.events import Event, Happening
from adcs_view._playback import play
from adcs_view._recording import read_track
from adcs_view._server import address_of, serving
from support.browser import chromium, open_view, scene_pixels, wait_until
from support.viewing import simulated

HOSTILE = "<img src=x onerror=window.hit=1>{window.hit=2}"
LONGER = f"\"'></style><script>window.hit=3</script>[a](javascript:window.hit=4) {HOSTILE}"
SITE = {"at_s": 18, "type": "ground", "zenith_at_s": 200}
SETTINGS = {
    "name": HOSTILE,
    "description": LONGER,
    "duration_s": 20,
    "metrics.from_s": 10,
    "truth.initial.euler_deg": [50, 30, 40],
}


@pytest.fixture(scope="module")
def view(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    simulated(folder, *(f"{key}={json.dumps(value)}" for key, value in SETTINGS.items()))
    # As in a folder from elsewhere: its words are not ours.
    scenario, summary = folder / "scenario.yaml", folder / "summary.json"
    guidance = {"timeline": {HOSTILE: SITE}}
    scenario.write_text(json.dumps({"extends": "demo", "guidance": guidance} | _named(SETTINGS)))
    warnings = [{"kind": "unstable", "who": HOSTILE, "what": LONGER}]
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"warnings": warnings}))
    track, stop = read_track(folder), threading.Event()
    track.add_event(Event(track.start_ns + 18 * 10**9, Happening.ENTRY_BEGAN, 0))
    with chromium(webgl=True) as browser, serving(0) as server:
        player = threading.Thread(target=play, args=(server, track, stop))
        player.start()
        try:
            page, faults = open_view(browser, address_of(server))
            page.wait_for_selector(".adcs-time")
            yield page, faults
        finally:
            stop.set()
            player.join()


def _named(settings):
    return {key: settings[key] for key in ("name", "description")}


def time_s(page):
    return float(page.inner_text(".adcs-time").removesuffix(" s"))


def seek(page, key):
    page.get_by_role("slider").press(key)
    wait_until(page, lambda: time_s(page) == {"Home": 0, "End": 20}[key], "the slider's end")


def axis_tip(page):
    """Return the middle of the red pixels, which only the body's x axis has, or None."""
    red, green, blue = np.moveaxis(scene_pixels(page), -1, 0)
    places = np.argwhere((red > 200) & (green < 110) & (blue < 90))
    return places.mean(axis=0).tolist() if len(places) > 20 else None


def test_it_plays_pauses_and_follows_the_slider_and_the_body_turns(view):
    page, faults = view
    seek(page, "Home")
    first = wait_until(page, lambda: (tip := axis_tip(page)) == axis_tip(page) and tip, "the body")
    first_error = page.inner_text(".adcs-pointing")

    page.get_by_role("button", name="Play").click()
    wait_until(page, lambda: time_s(page) > 0, "time to run")
    box = page.locator(".mantine-Slider-track").bounding_box()
    page.mouse.click(box["x"] + 0.75 * box["width"], box["y"] + box["height"] / 2)
    page.get_by_role("button", name="Play").wait_for()
    wait_until(page, lambda: abs(time_s(page) - 15) < 0.7, "the slider's time")

    def has_turned():
        return (tip := axis_tip(page)) and np.hypot(*np.subtract(tip, first)) > 30

    wait_until(page, has_turned, "the body to turn")
    assert float(page.inner_text(".adcs-pointing").split()[0]) < float(first_error.split()[0]) / 2
    spans = """Object.values(window.__viserTestpoints.uplots).map(
        ({chart}) => [chart.scales.x.min, chart.scales.x.max, chart.data[0].at(-1)])"""

    def charts_reach_now():
        found, now_s = page.evaluate(spans), time_s(page)
        return len(found) == 3 and all(
            None not in (start, end) and start < last <= end and abs(last - now_s) < 0.1
            for start, end, last in found
        )

    wait_until(page, charts_reach_now, "each chart to show the time")
    assert faults == []


def test_users_text_stays_text(view):
    page, faults = view
    seek(page, "End")
    assert page.text_content(".adcs-name") == HOSTILE
    assert page.text_content(".adcs-description") == LONGER
    assert page.text_content(".adcs-target").startswith(HOSTILE)
    assert page.text_content(".adcs-warning") == f"{HOSTILE} {LONGER}"
    assert f"began {HOSTILE}" in page.text_content(".adcs-events")
    assert page.evaluate("window.hit") is None
    assert page.locator("img[src=x]").count() == 0
    assert faults == []
