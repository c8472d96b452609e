"""`adcs view` on a running graph, in a real browser."""

import re
import signal

import numpy as np
import pytest
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter, parameter_value_to_python

from adcs_core.scenario import load_scenario
from adcs_io import topics
from adcs_io.diagnostics import WARN, Report
from adcs_io.run_folder import RunFolder
from adcs_ros.outlet import Outlet, send_reports
from adcs_runtime._simulation import Simulation
from support.browser import chromium, open_view, scene_pixels, wait_until
from support.graph import SCRIPTS, call, recording

HOSTILE = "<img src=x onerror='window.hacked=1'>{window.hacked=1}"
CHARTS_SHOW_THE_END = """Object.values(window.__viserTestpoints.uplots).map(({ chart }) => {
    const last = chart.data[0].at(-1), { min, max } = chart.scales.x;
    return chart.data[0].length > 2 && min < last && last <= max;
})"""


@pytest.fixture(scope="module")
def browser():
    with chromium(webgl=True) as browser:
        yield browser


def address(job):
    return job.wait_until(lambda: re.search(r"View: (\S+)", job.output), "the address")[1]


def labelled(page, selector, label):
    labels = page.locator("label", has_text=re.compile(f"^{label}$"))
    return page.locator(f"{selector}:visible", has=labels).last


def form(page, label):
    return labelled(page, "form", label)


def field(page, label):
    return labelled(page, ".mantine-Flex-root", label).locator("input").first


def enter(page, label, text):
    """Type faster than viser sends."""
    field(page, label).select_text()
    page.keyboard.type(f"{text}\n")


def press(page, role, name):
    page.get_by_role(role, name=name, exact=True).click()


def shows(page, selector, words):
    page.locator(selector, has_text=words).first.wait_for(state="attached")


def foil(page):
    """Return the places of the pixels that show the body's gold, which the Earth has none of."""
    red, green, blue = scene_pixels(page).T
    is_gold = (red > green + 15) & (green > 2 * blue + 20)
    return set(np.flatnonzero(is_gold)) if is_gold.sum() > 100 else set()


def parameter(probe, node, name):
    answer = call(probe, GetParameters, f"/adcs/{node}/get_parameters", names=[name])
    return parameter_value_to_python(answer.values[0])


def test_a_live_run_is_seen_and_steered(browser, run, folder, probe):
    keys = ["--set", "duration_s=900", "--composed", "--rate", 0.2]
    job = run("demo", *keys, "--view", "--no-browser", "--port", 0)
    page, faults = open_view(browser, address(job), 1000, 560)
    shows(page, ".adcs-state", "Following /adcs")

    press(page, "button", "Pause")
    shows(page, ".adcs-state", "paused")
    press(page, "tab", "Tune")
    assert field(page, "kp").input_value() == "0.3, 0.3, 0.3"
    field(page, "kp").fill("0.")
    shows(form(page, "kp"), ".adcs-reply", "Not sent yet")
    enter(page, "kp", "-4")
    shows(form(page, "kp"), ".adcs-refused", "controller.kp")
    wait_until(page, lambda: field(page, "kp").input_value() == "0.3, 0.3, 0.3", "the old gain")
    enter(page, "kp", "0.125")
    wait_until(page, lambda: field(page, "kp").input_value().count("0.125") == 3, "the new gain")
    assert list(parameter(probe, "controller", "controller.kp")) == [0.125] * 3
    from_outside = [Parameter("controller.kd", value=0.9).to_parameter_msg()]
    call(probe, SetParameters, "/adcs/controller/set_parameters", parameters=from_outside)
    wait_until(page, lambda: field(page, "kd").input_value() == "0.9, 0.9, 0.9", "another's gain")

    press(page, "tab", "Operate")
    enter(page, "site_deg", "40, -3")
    shows(form(page, "site_deg"), ".adcs-done", "Done")
    before = wait_until(page, lambda: foil(page), "the spacecraft")
    enter(page, "real_time_factor", "20")
    shows(form(page, "real_time_factor"), ".adcs-done", "Done")
    press(page, "button", "Resume")
    shows(page, ".adcs-events", "controller.kp to 0.125")
    shows(page, ".adcs-target", "40")
    wait_until(page, lambda: len(foil(page) - before) > len(before) / 4, "the body to turn")
    wait_until(page, lambda: page.evaluate(CHARTS_SHOW_THE_END) == [True] * 3, "the charts")

    diagnostics = Outlet(probe, topics.DIAGNOSTICS)
    warning = [Report(WARN, HOSTILE, HOSTILE, {})]
    wait_until(
        page,
        lambda: send_reports(diagnostics, "/adcs", 0, warning) or page.get_by_text(HOSTILE).count(),
        "the warning, as text",
    )
    assert page.evaluate("window.hacked") is None
    assert faults == []
    page.close()

    job.signal_group(signal.SIGINT)
    job.finish(130)
    saved, flown = load_scenario(folder.path), recording(folder)
    assert [list(change.set) for change in saved.changes] == [
        ["controller.kp"],
        ["controller.kd"],
        ["guidance.site_deg"],
    ]
    changed, unchanged = (
        next(Simulation(saved.model_copy(update={"changes": changes})).batches()).motor_torques
        for changes in (saved.changes, saved.changes[1:])
    )
    ticks = min(len(flown.motor_torques) - 1, len(changed))
    np.testing.assert_allclose(flown.motor_torques[:ticks], changed[:ticks], 0, 1e-9)
    assert np.abs(flown.motor_torques[:ticks] - unchanged[:ticks]).max() > 1e-4


def test_a_lone_controller_is_commanded_only_if_that_is_allowed(browser, start, node, probe):
    view = [SCRIPTS / "adcs", "view", "--live", "--no-browser", "--port", 0]
    guarded, allowed = start(*view), start(*view, "--allow-actuators")
    page, faults = open_view(browser, address(guarded), 1000, 400)
    shows(page, ".adcs-waiting", "Waiting for a graph in /adcs")
    controller = node("controller", "-p scenario:=demo")
    shows(page, ".adcs-locked", "no simulated truth. To use them, start the view with --allow-")
    press(page, "tab", "Tune")
    assert field(page, "kp").is_disabled()
    field(page, "kp").evaluate("input => { input.value = '0.7'; input.form.requestSubmit() }")
    shows(form(page, "kp"), ".adcs-refused", "real actuators")
    assert list(parameter(probe, "controller", "controller.kp")) == [0.3] * 3
    assert faults == []

    page.goto(address(allowed))
    guarded.process.terminate()
    press(page, "tab", "Tune")
    enter(page, "kp", "0.7")
    shows(form(page, "kp"), ".adcs-done", "Done")
    assert list(parameter(probe, "controller", "controller.kp")) == [0.7] * 3
    controller.process.terminate()
    shows(page, ".adcs-state", "The run has ended")
    page.close()
    allowed.signal_group(signal.SIGINT)
    for job in (guarded, allowed):
        assert job.finish().count("\n") == 1


@pytest.mark.validate
def test_every_kind_of_control_acts_and_the_next_run_is_followed(browser, start, run, folder):
    view = start(SCRIPTS / "adcs", "view", "--live", "--no-browser", "--port", 0)
    job = run("demo", "--composed", "--rate", 1, "--duration", 3000)
    page, faults = open_view(browser, address(view), 1000, 800)
    field(page, "type").click()
    press(page, "option", "sun")
    form(page, "type").get_by_role("button").click()
    shows(page, ".adcs-target", "Sun")
    field(page, "star_b").click()
    shows(page, ".adcs-events", "in_use to false")
    field(page, "safe_mode").click()
    shows(page, ".adcs-mode", "safe")

    press(page, "tab", "Tune")
    enter(page, "gate_sigma", "<b>much</b>")
    shows(form(page, "gate_sigma"), ".adcs-refused", "<b>much</b>")
    enter(page, "gate_sigma", "7")
    shows(page, ".adcs-events", "gate_sigma to 7")
    press(page, "tab", "Faults")
    page.locator(".mantine-Paper-root:visible", has_text=re.compile("^earth$")).last.click()
    press(page, "button", "Inject")
    shows(page, ".adcs-status", "no samples")
    press(page, "button", "Clear")
    wait_until(page, lambda: "no samples" not in page.inner_text(".adcs-status"), "samples")

    press(page, "tab", "Operate")
    press(page, "button", "Pause")
    shows(page, ".adcs-done", "paused at")
    paused_s = float(re.search(r"paused at (\S+)", page.inner_text("body"))[1])
    press(page, "button", "Step")
    shows(page, ".adcs-done", "steps on")
    press(page, "button", "Pause")
    shows(page, ".adcs-done", f"paused at {paused_s + 0.025:.10g} s")
    job.signal_group(signal.SIGINT)
    job.finish(130)
    shows(page, ".adcs-state", "The run has ended")

    second = RunFolder(folder.path.with_name("second"))
    run("star_sun", "--composed", "--rate", 1, "--set", "controller.type=none", out=second)
    shows(page, ".adcs-name", "star_sun")
    shows(page, ".adcs-state", "Following")
    shows(page, ".adcs-status", "Knowledge error")
    page.get_by_text("Sensors in use").wait_for()
    assert page.get_by_text("safe_mode").count() == 0
    assert faults == []
    page.close()
