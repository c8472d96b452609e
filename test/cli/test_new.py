"""`adcs new` writes a scenario that flies as it stands."""

import pytest

import adcs
from adcs_analysis._design.margins.study import study_margins
from support.pooling import over_seeds
from support.runs import status_of

KINDS = ["3u", "6u", "microsat"]


@over_seeds(1)
@pytest.mark.parametrize("kind", KINDS)
def test_each_run_meets_the_requirements_with_no_warning(kind, seeds):
    assert status_of("new", kind) == 0
    summary = adcs.monte_carlo(f"{kind}.yaml", len(seeds))
    assert [item["met"] for item in summary["requirements"]] == [True] * 4
    assert [run for run in summary["each_run"] if run["missed"] or run["warnings"]] == []
    assert summary["warnings"] == []


@pytest.mark.parametrize("kind", KINDS)
def test_its_margins_are_sound(kind):
    status_of("new", kind)
    margins = study_margins(adcs.load_scenario(f"{kind}.yaml")).summary
    assert min(margins["gain_db"]) > 12
    assert min(margins["phase_deg"]) > 45


def test_a_file_is_replaced_only_on_request(tmp_path, capsys):
    (path := tmp_path / "mine.yaml").write_text("my work")
    assert status_of("new", "6u", path) == 2
    assert "exists already" in capsys.readouterr().err
    assert path.read_text() == "my work"
    assert status_of("new", "6U", path, "--overwrite") == 0
    assert adcs.load_scenario(path).craft.mass_kg == 11


def test_where_it_writes(tmp_path, capsys):
    (tmp_path / "folder").mkdir()
    assert status_of("new", "3u", "folder") == 0
    assert (tmp_path / "folder" / "3u.yaml").is_file()
    assert status_of("new", "3u", "demo") == 0
    assert "adcs design ./demo\n" in capsys.readouterr().out  # and not the shipped demo
    assert status_of("new", "3u", "gone/mine.yaml") == 2
    assert status_of("new", "12u") == 2
    errors = capsys.readouterr().err
    assert "gone/mine.yaml: cannot be written" in errors
    assert "microsat" in errors
