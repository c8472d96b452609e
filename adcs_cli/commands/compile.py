"""Fill the compile cache ahead of time."""

from argparse import ArgumentParser, Namespace

import adcs_analysis.metrics._kernels  # noqa: F401 (adds the scoring to what is compiled)
from adcs_cli.options import add_plugin_option, add_set_option, overrides
from adcs_cli.tables import say
from adcs_core.errors import RunError
from adcs_core.scenario import load_scenario
from adcs_core.scenario.loader import shipped_scenarios
from adcs_runtime._engine import store
from adcs_runtime._precompile import precompile


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "scenarios",
        metavar="SCENARIO",
        nargs="*",
        help="a name from `adcs list`, a YAML file or a run's folder (default: all in `adcs list`)",
    )
    parser.add_argument(
        "--estimator", metavar="TYPE", help="the type of estimator (sets estimator.type)"
    )
    add_set_option(parser)
    add_plugin_option(parser)


def execute(options: Namespace) -> int:
    names = options.scenarios or list(shipped_scenarios())
    scenarios = [load_scenario(name, overrides(options), simulated=False) for name in names]
    if not precompile(scenarios):
        raise RunError(
            f"cannot write to the cache in {store.cache_folder()}; "
            "set XDG_CACHE_HOME to a writable folder with free space"
        )
    which = ", ".join(scenario.name for scenario in scenarios)
    say(f"The cache in {store.cache_folder()} is ready for: {which}.")
    return 0
