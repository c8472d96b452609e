"""Released names keep working, and no new internal looks public."""

import ast
import graphlib
import importlib
import json
import pickle
import subprocess
import sys

import pytest

import adcs.plugins
from adcs_core._released import HOMES, RENAMED
from support.shared import ROOT

SURFACE = ROOT.parent / "shared" / "released" / "surface.json"
MODULES = {
    ".".join(
        part for part in path.relative_to(ROOT).with_suffix("").parts if part != "__init__"
    ): path
    for path in ROOT.glob("adcs*/**/*.py")
}


def test_an_old_program_runs_in_a_new_process():
    program = """
from adcs_analysis.compiler.cache import cache_folder
from adcs_analysis.flight import Flight
from adcs_control import aims, laws
from adcs_control.torquers import *
from adcs_core.scenario import load_scenario
from adcs_core.signals import RODS, Verdict
from adcs_estimation.fusion import Fusion
import adcs_sim.truth

scenario = load_scenario("demo", ["duration_s=1"])
assert adcs_sim.truth.make_truth and aims.NadirAim and laws.Integral and Compass and Rods
print(len(next(Flight(scenario).batches()).frames))
"""
    assert subprocess.check_output([sys.executable, "-c", program]).split() == [b"41"]


def test_an_old_name_is_the_same_object_as_the_new_one():
    from adcs_estimation.fdir._isolation import FaultIsolation

    assert pickle.loads(b"cadcs_estimation.trust\nJudge\n.") is FaultIsolation
    with pytest.raises(ImportError):
        from adcs_estimation.trust import Jury  # noqa: F401


def test_every_entry_of_the_table_leads_somewhere():
    homes = [importlib.import_module(home) for entry in HOMES.values() for home in entry.split()]
    assert [new for new in RENAMED.values() if not any(new in vars(home) for home in homes)] == []


@pytest.mark.skipif(not SURFACE.exists(), reason="needs the list of released names")
def test_a_module_is_released_or_private():
    released = set(json.loads(SURFACE.read_text())["modules"])
    released |= {
        "adcs_view",
        "adcs_cli.commands.view",
        "adcs.plugins",
        "adcs_cli.launching",
    }
    released |= {f"adcs_cli.commands.{name}" for name in ("tune", "design", "new", "compile")}
    files = [name for name, path in MODULES.items() if path.name != "__init__.py"]
    assert [name for name in files if "._" not in name and name not in released] == []


def test_the_manual_names_all_of_the_plugin_interface():
    page = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    assert [name for name in adcs.plugins.__all__ if name not in page] == []


def test_no_modules_import_each_other_even_for_types_or_within_a_function():
    def imported(path):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                for name in (f"{node.module}.{alias.name}" for alias in node.names):
                    yield name if name in MODULES else node.module

    imports = {
        name: set(imported(path)) & MODULES.keys() - {name} for name, path in MODULES.items()
    }
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(MODULES)
