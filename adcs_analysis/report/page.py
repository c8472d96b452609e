"""Write report.html: one page that needs nothing beside it, not even a network."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from adcs_analysis.metrics.traces import Signals
from adcs_analysis.report import _sensitivity, tables
from adcs_analysis.report.figures import Figures
from adcs_core.errors import RunError
from adcs_core.scenario import Scenario, dump_scenario
from adcs_core.text import printable
from adcs_io._channels import CHANNELS
from adcs_io.output import write_whole
from adcs_io.run_folder import RunFolder, Summary


def write_report(folder: RunFolder, scenario: Scenario, summary: Summary, signals: Signals) -> None:
    page = render(
        "page.html.j2",
        scenario=scenario,
        scenario_yaml=dump_scenario(scenario),
        summary=summary,
        signals=signals,
        channels=CHANNELS,
        sensitivity=_sensitivity,
        figures=Figures(scenario, summary, signals),
    )
    write_whole(folder.report, page)


def render(template: str, **values: object) -> str:
    """Fill in one of this folder's templates."""
    page = _environment().get_template(template)
    return page.render(values, tables=tables, plotly=_plotly_script())


@cache
def _environment() -> Environment:
    """One environment compiles each template only once."""
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["printable"] = printable
    return environment


def _plotly_script() -> str:
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise RunError("the report needs plotly: pip install plotly, then use adcs report")
    script = Path(package.origin).with_name("package_data") / "plotly.min.js"
    return script.read_text(encoding="utf-8")
