"""Code is loaded only when its user asks for it."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import adcs
from adcs.plugins import load_plugins
from support.cluster import cluster_address
from support.installed import SCRIPTS
from support.plugins import COPIES, write_plugin
from support.runs import figures, status_of

LAW = """
@control_law("mine")
class Mine:
    def torque(self, now):
        return -{gain} * np.asarray(now.attitude_error) - now.rate_error
"""
USE = ["demo", "--duration", "2", "--set", "controller.type=mine"]


def command(*arguments, path="", **options):
    variables = os.environ | {
        "PYTHONPATH": os.pathsep.join(filter(None, [str(path), os.environ.get("PYTHONPATH")]))
    }
    words = [SCRIPTS / "adcs", *arguments]
    return subprocess.run(
        words, env=variables, capture_output=True, text=True, check=False, **options
    )


@pytest.fixture
def site(tmp_path):
    """A folder with an installed package, as pip leaves one."""
    metadata = tmp_path / "site" / "my_laws-1.0.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: my-laws\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text("[adcs.plugins]\nbroken = gone\nmine = my_laws\n")
    write_plugin(metadata.with_name("my_laws.py"), LAW.format(gain=0.15))
    return metadata.parent


def test_an_installed_package_needs_no_option_and_a_broken_one_only_warns(site):
    done = command("simulate", *USE, path=site)
    assert done.returncode == 0, done.stderr
    assert "Warning: plug-in gone" in done.stderr
    assert "A plug-in needs --plugin FILE" in command("simulate", *USE).stderr


def test_a_file_may_import_its_neighbour_and_share_a_name_with_a_library(tmp_path):
    (tmp_path / "my_gains.py").write_text("GAIN = 0.15")
    write_plugin(tmp_path / "yaml.py", "from my_gains import GAIN" + LAW.format(gain="GAIN"))
    assert status_of("simulate", *USE, "--plugin", "yaml.py", "--plugin", tmp_path / "yaml.py") == 0
    assert hasattr(sys.modules["yaml"], "safe_load")


@pytest.mark.parametrize(
    ("source", "words"), [("gone.py", "there is no such file"), ("mine", "did you mean mine.py?")]
)
def test_a_wrong_name(tmp_path, capsys, source, words):
    write_plugin(tmp_path / "mine.py", "")
    assert status_of("simulate", "demo", "--plugin", source) == 2
    assert words in capsys.readouterr().err


def test_two_files_cannot_take_one_name(tmp_path):
    for name in "ab":
        write_plugin(tmp_path / f"{name}.py", LAW.format(gain=1))
    with pytest.raises(adcs.InputError, match=r"already defined by .*a\.py"):
        load_plugins(["a.py", "b.py"])


def test_dask_workers_are_checked_for_the_same_package(site, tmp_path, capsys):
    with cluster_address(1) as address:  # whose worker starts without the package
        from distributed import Client

        def monte_carlo(out):
            return status_of(
                "simulate",
                *USE,
                "--plugin",
                site / "my_laws.py",
                "--runs",
                3,
                "--out",
                out,
                "--scheduler",
                address,
            )

        assert monte_carlo("lacking") == 2
        assert "lacks the control law mine: install its package" in capsys.readouterr().err
        assert not Path("lacking").exists()

        with Client(address, set_as_default=False) as client:
            client.run(lambda folder: sys.path.append(folder), str(site))
        assert monte_carlo("cluster") == 0
        assert status_of("simulate", *USE, "--runs", 3, "--out", "here") == 0
        summaries = [
            json.loads(Path(out, "summary.json").read_text()) for out in ("cluster", "here")
        ]
        assert figures(summaries[0]) == figures(summaries[1])

        write_plugin(site / "my_laws.py", LAW.format(gain=0.2))
        del sys.modules["my_laws"]
        assert monte_carlo("edited") == 2
        assert "has another version of the control law mine" in capsys.readouterr().err


def test_a_run_with_plugins_opens_without_their_code(capsys):
    """Another process makes the run, so this process does not have the plug-ins."""
    scenario = COPIES.with_name("every_plugin.yaml")
    done = command("simulate", scenario, "--plugin", COPIES, "--bag", "--out", "a")
    assert done.returncode == 0, done.stderr
    own = json.loads(Path("a/summary.json").read_text())
    for source in ("a", "a/bag"):
        assert status_of("report", source, "--out", "b", "--overwrite") == 0
        summary = json.loads(Path("b/summary.json").read_text())
        assert summary["pointing"]["rms_deg"] == pytest.approx(own["pointing"]["rms_deg"])
    assert status_of("replay", "a", "--estimator", "ekf") == 0
    for words in (["replay", "a"], ["simulate", "a"], ["run", "a"], ["run", "a", "--no-sim"]):
        capsys.readouterr()
        assert status_of(*words) == 2
        assert "A plug-in needs --plugin" in capsys.readouterr().err


def test_a_neighbour_whose_name_is_taken_is_refused(tmp_path):
    for folder in "ab":
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "shared_gains.py").write_text(f"GAIN = {ord(folder)}")
        (tmp_path / folder / f"helper_{folder}.py").write_text("from shared_gains import GAIN")
        (tmp_path / folder / "law.py").write_text(f"import helper_{folder}")
    load_plugins("a/law.py")
    with pytest.raises(adcs.InputError, match=r"has the same name; rename .*b/shared_gains"):
        load_plugins("b/law.py")


def test_a_file_is_run_again_only_after_an_edit(tmp_path):
    def law(gain):
        write_plugin(tmp_path / "edited.py", LAW.format(gain=gain))
        load_plugins(tmp_path / "edited.py")
        scenario = adcs.load_scenario("demo", ["duration_s=2", "controller.type=mine"])
        return scenario.controller.part.factory, adcs.simulate(scenario).true_rate[-1].tolist()

    first = law(0.01)
    assert law(0.01) == first
    assert law(0.02)[1] != first[1]


def test_the_output_says_whether_the_plugin_ran_and_how_to_repeat_a_seed(tmp_path, capsys):
    write_plugin(tmp_path / "told.py", LAW.format(gain=0.15))
    assert status_of("simulate", *USE[:3], "--plugin", "told.py") == 0
    assert "the scenario uses no plug-in" in capsys.readouterr().err
    assert status_of("simulate", *USE, "--plugin", "told.py", "--runs", 2) == 0
    output = capsys.readouterr().out
    assert "demo with ekf and mine, 2 runs" in output
    assert command(*output.partition("alone with: adcs ")[2].split("\n")[0].split()).returncode == 0


def test_compare_says_why_it_leaves_a_plugin_out(tmp_path, capsys):
    source = '@estimator("needy")\nclass Needy:\n  def __init__(self, gain): pass'
    write_plugin(tmp_path / "needy.py", source)
    assert status_of("compare", *USE[:3], "--plugin", "needy.py") == 0
    assert re.search("needy is left out: .*gain: is required", capsys.readouterr().out)
