"""Write a starting scenario for a class of spacecraft."""

import shlex
from argparse import ArgumentParser, Namespace
from importlib.resources import files
from typing import Any

import yaml
from jinja2 import StrictUndefined, Template

from adcs_cli.tables import say
from adcs_core.errors import InputError
from adcs_io.paths import user_path


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "kind", choices=list(_classes()), type=str.lower, help="the class of spacecraft"
    )
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="?",
        help="the file to write (default: the class's name, such as 6u.yaml)",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def execute(options: Namespace) -> int:
    path = user_path(options.file or "")
    if path.is_dir():
        path /= f"{options.kind}.yaml"
    template = Template(
        _read("scenario.yaml.j2"), undefined=StrictUndefined, keep_trailing_newline=True
    )
    text = template.render(_classes()[options.kind])
    try:
        with path.open("w" if options.overwrite else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path}: exists already; give another name, or --overwrite") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    # A bare name could be taken for that of a shipped scenario.
    name = shlex.quote(f"./{path}" if str(path) == path.stem else str(path))
    say(f"Wrote {path}. Enter your spacecraft's values in it, and then run:\n")
    say(f"  adcs design {name}\n  adcs simulate {name} --runs 20")
    return 0


def _classes() -> dict[str, dict[str, Any]]:
    return dict(yaml.safe_load(_read("classes.yaml")))


def _read(name: str) -> str:
    return files("adcs_cli").joinpath(f"_templates/{name}").read_text(encoding="utf-8")
