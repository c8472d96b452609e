"""Show the shipped scenarios."""

import shutil
import textwrap
from argparse import ArgumentParser, Namespace

from adcs_cli.tables import say
from adcs_core.scenario import load_scenario, shipped_scenarios


def configure(parser: ArgumentParser) -> None:
    pass


def execute(options: Namespace) -> int:
    names, width = shipped_scenarios(), max(shutil.get_terminal_size().columns, 60)
    longest = max(map(len, names))
    for name in names:
        scenario = load_scenario(name)
        length = f"{scenario.duration_s:g} s" if scenario.duration_s else ""
        start = f"{name:{longest}}  {length:>7}  "
        lines = textwrap.wrap(scenario.description, width - len(start))
        say(start + f"\n{' ' * len(start)}".join(lines))
    say("\nRun a scenario with `adcs run NAME` or `adcs simulate NAME`.")
    return 0
