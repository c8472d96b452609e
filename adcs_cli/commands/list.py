"""Show the shipped scenarios."""

from argparse import ArgumentParser, Namespace

from adcs_cli.tables import number, print_table
from adcs_core.scenario import load_scenario, shipped_scenarios


def configure(parser: ArgumentParser) -> None:
    pass


def execute(options: Namespace) -> int:
    scenarios = map(load_scenario, shipped_scenarios())
    print_table(
        ["Scenario", "Description", "Length"],
        [(item.name, item.description, number(item.duration_s, " s")) for item in scenarios],
        left_columns=2,
    )
    return 0
