"""A world that differs from flight code's, and what that does to pointing."""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import adcs
from adcs.plugins import guidance
from adcs_analysis.predict.nominal import left_out
from adcs_analysis.recorded import read_recording
from adcs_core.errors import InputError
from adcs_core.scenario import load_scenario
from adcs_io.bag_reader import Bag
from adcs_io.run_folder import RunFolder
from support.orbits import EPOCH, EPOCH_NS, RADIUS, integrated, misses, on_board
from support.runs import as_options, status_of

WRONG_WORLD = Path(__file__).parents[1] / "support" / "wrong_world.yaml"
ORBIT_RADIUS, HEIGHT = RADIUS + 600e3, 600e3
ORBIT_RATE = np.sqrt(3.986004418e14 / ORBIT_RADIUS**3)
STEADY = ["duration_s=300", "metrics.from_s=200", "sensors.earth=null"]


def demo(*changes):
    return load_scenario("demo", [f"epoch={EPOCH}", *changes], simulated=True)


def pointing(*changes):
    return adcs.simulate(demo(*STEADY, *changes)).pointing_error


def test_an_orbit_error_is_as_stated_and_obeys_gravity():
    error = "{along_track_m: 3000, drift_m_per_day: 2000, radial_m: 200, cross_track_m: -400}"
    scenario, times_s = demo(f"truth.world.orbit_error={error}"), np.arange(0, 12000, 100.0)
    true, stated = (on_board(item.almanac(), times_s) for item in (scenario, scenario.for_flight()))
    assert np.array_equal(stated, on_board(demo().almanac(), times_s))
    up, ahead = (vector / np.linalg.norm(vector) for vector in stated[0].reshape(2, 3))
    offset = np.array([up, ahead, np.cross(up, ahead)]) @ (true - stated)[0, :3]
    lowered = 2 * 2000 / 86400 / (3 * ORBIT_RATE)  # a lower orbit is what drifts ahead
    assert offset == pytest.approx([200 - lowered, 3000, -400], abs=1)
    assert misses(true, integrated(times_s, true[0], j2=0))[0] < 5


@pytest.mark.parametrize(
    ("change", "lead_m"),
    [
        ("orbit_error.along_track_m=5000", 5000),
        ("clock_offset_s=2", -2 * ORBIT_RATE * ORBIT_RADIUS),
        (
            "orbit={altitude_km: 600, inclination_deg: 90, latitude_argument_deg: 90.1}",
            np.radians(0.1) * ORBIT_RADIUS,
        ),
    ],
)
def test_nadir_is_missed_by_the_angle_that_the_orbit_is_off(change, lead_m):
    error = pointing(f"truth.world.{change}")[-1]
    assert error == pytest.approx([0, lead_m / ORBIT_RADIUS, 0], abs=3e-6)


def test_a_ground_target_is_missed_by_the_error_over_the_range():
    image = "guidance.timeline.image={at_s: 60, type: ground, zenith_at_s: 300}"
    shift = pointing(image, "truth.world.orbit_error.along_track_m=1000") - pointing(image)
    assert shift[-1] == pytest.approx([0, 1000 / HEIGHT, 0], abs=5e-6)


def test_a_clock_offset_is_the_same_as_a_plan_that_is_early():
    """The Earth has turned less, as well as the spacecraft having come less far."""
    site = "guidance.timeline.image={at_s: 30, type: ground, latitude_deg: 72, longitude_deg: 180}"
    wrong = adcs.simulate(demo(*STEADY, site, "truth.world.clock_offset_s=5"))
    right = adcs.simulate(demo(*STEADY, site))
    target = Rotation.from_quat(wrong.true_attitude[-1]) * Rotation.from_rotvec(
        -wrong.pointing_error[-1]
    )
    row = np.searchsorted(right.time_s, 295 - 1e-6)
    earlier = Rotation.from_quat(right.true_attitude[row]) * Rotation.from_rotvec(
        -right.pointing_error[row]
    )
    assert np.linalg.norm(wrong.pointing_error[-1]) > 0.01
    assert (target.inv() * earlier).magnitude() < 1e-7


def test_gnss_takes_the_orbit_error_out_of_the_pointing():
    wrong = ["orbit.j2=true", "truth.world.orbit_error={along_track_m: 5000, cross_track_m: 900}"]
    assert np.abs(pointing(*wrong)[-4000:]).max() > 7e-4
    assert np.abs(pointing(*wrong, "orbit.gnss={}")[-4000:]).max() < 2e-5


def test_a_field_error_has_its_rms_and_is_a_potential_field():
    def error(places, seed=1, setting="field_error_nt=150"):
        compass = "sensors.compass={type: magnetometer, rate_hz: 1, noise_nt: 1}"
        scenario = demo(compass, f"truth.world.{setting}", f"seed={seed}")
        true, stated = (item.world.field for item in (scenario, scenario.for_flight()))
        return 1e9 * (true.field(EPOCH_NS, places) - stated.field(EPOCH_NS, places))

    places = Rotation.random(3000, 1).apply([ORBIT_RADIUS, 0, 0])
    assert np.sqrt(np.mean(error(places) ** 2)) == pytest.approx(150, rel=0.05)
    assert np.sqrt(np.mean((error(places) - error(places, seed=2)) ** 2)) > 150
    gradient = error(places[0] + 100 * np.eye(3)) - error(places[0] - 100 * np.eye(3))
    assert (
        abs(np.trace(gradient)) + np.abs(gradient - gradient.T).max()
        < 1e-4 * np.abs(gradient).max()
    )
    storm = error(places[:2], setting="ring_current_nt=-100")
    assert storm[:, 2] == pytest.approx(-100 * np.sin(np.radians(80.8)), abs=0.1)


def test_a_magnetometer_sees_the_true_field_and_flight_code_its_own():
    def nis(*changes):
        compass = "sensors.compass={type: magnetometer, rate_hz: 1, noise_nt: 50}"
        run = adcs.simulate(demo(compass, "duration_s=60", *changes))
        return run.summary["sensors"]["compass"], run.sensors["compass"][1]

    (right, seen), (wrong, seen_too) = (
        nis("environment.field=igrf"),
        nis("environment.field=dipole", "truth.world.field=igrf"),
    )
    np.testing.assert_allclose(seen, seen_too, atol=1e-10)
    assert right["used"] == 61
    assert wrong["used"] < 5


def test_flight_code_is_told_nothing_of_the_true_world():
    changes = ["orbit.gnss.errors={bias_m: [5, 0, 0]}"]
    told = load_scenario(WRONG_WORLD, changes).for_flight()
    assert told == load_scenario(WRONG_WORLD, ["truth.world=null"]).for_flight()


@pytest.mark.parametrize("source", ["bag", "csv"])
def test_a_replay_takes_the_orbit_from_the_recorded_fixes(tmp_path, source):
    assert status_of("simulate", WRONG_WORLD, "--bag", "--csv", "--out", tmp_path) == 0
    live, again = adcs.simulate(WRONG_WORLD), adcs.replay(WRONG_WORLD, tmp_path / source)
    stated = adcs.replay(load_scenario(WRONG_WORLD, ["orbit.gnss=null"]), tmp_path / source)
    assert np.abs(live.attitude - again.attitude)[4:].max() < 1e-9
    nis, stated_nis = (run.summary["sensors"]["earth"]["mean_nis"] for run in (again, stated))
    assert nis == pytest.approx(live.summary["sensors"]["earth"]["mean_nis"])
    assert nis < stated_nis - 0.1
    assert again.summary["events"]["counts"]["gnss_acquired"] == 1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("orbit.gnss.errors.outages_s=[[0, 900]]", "The receiver never gave the orbit"),
        (
            "orbit.gnss.errors.outages_s=[[70, 900]]",
            "By 200 s the receiver had given no usable fix",
        ),
        ("truth.world.clock_offset_s=18", "moved the orbit by 116 km"),
    ],
)
def test_a_receiver_in_trouble_draws_a_warning(change, words):
    def said(*changes):
        summary = adcs.simulate(load_scenario(WRONG_WORLD, ["duration_s=400", *changes])).summary
        return [item["what"] for item in summary["warnings"] if item["kind"] == "navigation"]

    assert said() == []
    assert words in said(change)[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (["orbit.gnss={}"], r"orbit\.j2: must be true with orbit\.gnss"),
        (["orbit=null", "orbit.gnss={}"], "orbit: needs elements, a tle or an oem besides gnss"),
        (
            ["environment={field: uniform, uniform_nt: [1, 2, 3]}", "truth.world.field_error_nt=9"],
            "needs the Earth's field",
        ),
        (["truth.world.orbit={gnss: {}}"], "gnss: is not a known key"),
        (
            [
                "orbit.gnss={}",
                "sensors.gnss={type: gps, rate_hz: 1, antennas_m: [[0, 0, 0], [1, 0, 0]]}",
            ],
            "sensors.gnss",
        ),
    ],
)
def test_a_world_that_cannot_be_simulated_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        demo(*changes)


def test_a_prediction_names_the_world_and_the_vibration_that_it_leaves_out():
    named = set(left_out(load_scenario("imager")))
    assert {"truth.world", "orbit.gnss", "spacecraft.modes"} < named
    assert "the imbalance of spacecraft.wheels" in named


def test_a_guidance_plug_in_is_judged_on_the_true_orbit_from_a_bag_too(tmp_path):
    @guidance("test_to_the_earth", needs_orbit=True)
    class ToTheEarth:
        def attitude(self, now):
            return Rotation.align_vectors(
                [np.negative(now.position), now.velocity], [[0, 0, 1], [1, 0, 0]]
            )[0].as_quat()

    changes = [
        *STEADY,
        "guidance.type=test_to_the_earth",
        "sensors.sun=null",
        "truth.world.orbit_error.along_track_m=5000",
        "duration_s=120",
    ]
    assert status_of("simulate", "demo", *as_options(changes), "--bag", "--out", tmp_path) == 0
    recorded = read_recording(Bag(tmp_path / "bag"), load_scenario(tmp_path))
    error = recorded.frames["pointing_error"][-1]
    assert error == pytest.approx([0, 5000 / ORBIT_RADIUS, 0], abs=3e-6)


def test_fixes_of_another_day_are_named_and_move_nothing(tmp_path):
    assert status_of("simulate", WRONG_WORLD, "--duration", 200, "--csv", "--out", tmp_path) == 0
    table = tmp_path / "csv" / "gnss.csv"
    table.write_text(table.read_text().replace("\n17105", "\n17102"))
    (warning,) = (
        w for w in adcs.replay(tmp_path, tmp_path).summary["warnings"] if w["who"] == "gnss"
    )
    assert warning["what"].endswith("check that they are in UTC.")


def test_pointing_is_not_judged_where_the_true_target_cannot_be_known(tmp_path):
    assert status_of("simulate", WRONG_WORLD, "--bag", "--out", tmp_path / "run") == 0
    unloaded = "guidance={type: somebodys, settings: {}}"
    assert (
        status_of("report", tmp_path / "run", "--set", unloaded, "--out", tmp_path / "again") == 0
    )
    summary = RunFolder(tmp_path / "again").read_summary()
    verdicts = {item["name"]: item["met"] for item in summary["requirements"]}
    assert (verdicts["pointing_deg"], verdicts["settled_s"]) == (None, None)
    assert "--plugin" in summary["notes"][0]
