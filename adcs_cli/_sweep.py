"""The option --sweep, which repeats a study for several values of a key."""

from argparse import ArgumentParser, Namespace

from adcs_cli.options import overrides
from adcs_core.errors import InputError
from adcs_core.scenario import Scenario, load_scenario

_MOST_VALUES = 100


def add_sweep_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--sweep",
        metavar="KEY.PATH=A,B,...",
        help="repeat the analysis for each of these values of a scenario key; "
        "to set several keys to each value, separate the keys by commas",
    )


def read_sweep(options: Namespace) -> tuple[list[str], dict[str, Scenario]]:
    """Return the keys, and the scenario for each value as it was typed."""
    if not options.sweep:
        return [], {}
    named, _, listed = options.sweep.partition("=")
    keys, values = _split(named), _split(listed)
    if not all(keys + values) or len(values) > _MOST_VALUES:
        raise InputError(
            f"--sweep {options.sweep}: must be KEY.PATH=A,B,... with 1 to {_MOST_VALUES} values"
        )
    settings = {value: ["changes=[]", *(f"{key}={value}" for key in keys)] for value in values}
    return keys, {
        value: load_scenario(options.scenario, [*overrides(options), *changes], simulated=True)
        for value, changes in settings.items()
    }


def _split(text: str) -> list[str]:
    """Split at the commas that no bracket encloses."""
    values, depth = [""], 0
    for letter in text:
        depth += (letter in "[{") - (letter in "]}")
        if letter == "," and not depth:
            values.append("")
        else:
            values[-1] += letter
    return [value.strip() for value in values]
