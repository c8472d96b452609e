"""Find a scenario, follow its `extends`, apply overrides and check the result."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from adcs_core.errors import InputError
from adcs_core.scenario._migration import migrated
from adcs_core.scenario._orbit_files import include_orbit_files
from adcs_core.scenario._units import converted
from adcs_core.scenario.document import (
    Document,
    KeyPath,
    override_document,
    read_document,
    to_yaml,
)
from adcs_core.scenario.explain import explain
from adcs_core.scenario.fields import Section, is_stated
from adcs_core.scenario.layout import keys_at, section_at
from adcs_core.scenario.schema import Scenario
from adcs_core.scenario.simulation import SIMULATION_CHECKS
from adcs_core.text import suggest

_LONGEST_CHAIN = 16


def _config_folder() -> Path:
    here = Path(__file__).resolve()
    if (here.parents[2] / "package.xml").is_file():  # a source checkout
        return here.parents[2] / "config"
    for prefix in here.parents:
        if (folder := prefix / "share" / "adcs" / "config").is_dir():
            return folder
    raise InputError("the shipped scenarios are missing from this installation; reinstall adcs")


def shipped_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_config_folder().glob("*.yaml"))}


def load_scenario(
    scenario: str | os.PathLike[str], overrides: Iterable[str] = (), *, simulated: bool = False
) -> Scenario:
    """Read a shipped scenario by name, or any by path. Each override is `KEY.PATH=VALUE`.

    With `simulated`, also demand what truth needs. Raises `InputError`, with a line for each
    mistake.
    """
    path = _find(os.fspath(scenario), Path())
    files: list[Path] = []
    document = _resolve(path, files)
    document.data.setdefault("name", path.stem)
    for assignment in overrides:
        override = override_document(assignment)
        if "extends" in override.data:
            raise InputError(f"{override.source}: extends is allowed only in a file")
        include_orbit_files(override, Path())
        _merge(document, override)
    checks = SIMULATION_CHECKS if simulated else ()
    context = {"checks": checks, "files": tuple(files)}
    try:
        loaded = Scenario.model_validate(document.data, context=context)
    except ValidationError as failure:
        raise InputError(explain(failure, document, checks)) from None
    document.checked()
    return loaded


def dump_scenario(scenario: Scenario) -> str:
    """Return YAML that stands alone and states every default, so that it repeats a run."""
    return to_yaml(scenario.model_dump(mode="json", exclude_none=True))


def _find(name: str, folder: Path) -> Path:
    """Take a bare name for a shipped scenario first, and anything else for a path."""
    shipped = shipped_scenarios()
    if name in shipped:
        return shipped[name]
    given = folder / (os.path.expanduser(name) if name.isprintable() else name)
    candidates = [given, Path(f"{given}.yaml"), given / "scenario.yaml"]
    if name.startswith("common/"):  # so that a shipped scenario can be copied elsewhere
        candidates.append(_config_folder() / name)
    for path in candidates:
        if os.path.isfile(path):
            return path
    raise InputError(
        f"{name}: is neither a file nor a shipped scenario; {suggest(Path(name).stem, shipped)}"
    )


def _resolve(path: Path, chain: list[Path]) -> Document:
    """Add this file, and each one that it extends, to `chain`."""
    chain.append(path.absolute())
    document = read_document(path, lenient=True)
    include_orbit_files(document, path.parent)
    if ("extends",) in document.mistakes:  # Without its parent, nothing else can be checked.
        document.checked()
    result = Document(document.source)
    if (parent := document.data.pop("extends", None)) is not None:
        where = f"{document.origin(('extends',))}: extends"
        if not isinstance(parent, str):
            raise InputError(f"{where}: must be one name or path")
        try:
            parent_path = _find(parent, path.parent)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if parent_path.resolve() in map(Path.resolve, chain):
            raise InputError(f"{where}: {parent} leads back to this file")
        if len(chain) >= _LONGEST_CHAIN:
            raise InputError(f"{where}: makes a chain of more than {_LONGEST_CHAIN} files")
        _merge(result, _resolve(parent_path, chain))
        for key in ("name", "description"):
            result.data.pop(key, None)
    _merge(result, document)
    result.data = migrated(result.data)  # now, so that what extends it gets today's defaults
    return result


def _merge(base: Document, changes: Document) -> None:
    def merge(target: dict[str, Any], update: dict[str, Any], path: KeyPath) -> None:
        if "type" in target and update.get("type", target["type"]) != target["type"]:
            _drop_inherited_settings(target, path, base)
        if isinstance(update.get("type"), str):  # first, since it decides which keys there are
            target["type"] = update["type"]
        section = section_at(path, base.data)
        if not (section and issubclass(section, Section)):
            section = Section  # names, or a plug-in's settings: none has a unit
        _make_way(target, update, section)
        for key, value in update.items():
            if isinstance(value, dict):
                if not isinstance(target.get(key), dict):
                    target[key] = {}
                merge(target[key], value, (*path, key))
            elif value is not None:
                target[key] = value
        for key in (key for key, value in update.items() if value is None):
            if section.key_meant(key) not in section.key_names():
                _check_removal(target, (*path, key), base, changes)
            target.pop(key, None)

    merge(base.data, changes.data, ())
    base.origins |= changes.origins
    base.mistakes |= changes.mistakes


def _make_way(target: dict[str, Any], update: dict[str, Any], section: type[Section]) -> None:
    """Drop the inherited keys that the new ones replace in another form or another unit."""
    inherited = {section.key_meant(key): key for key in target}
    stated = {section.key_meant(key) for key, value in update.items() if is_stated(value)}
    for key in section.displaced(inherited.keys(), stated) & inherited.keys():
        del target[inherited.pop(key)]
    for written in update:
        if (old := inherited.pop(section.key_meant(written), written)) != written:
            target[written] = converted(target.pop(old), old, written)  # so that names merge


def _drop_inherited_settings(section: dict[str, Any], path: KeyPath, base: Document) -> None:
    """The inherited settings belong to the old type. Those from --set are kept for the new type."""
    if isinstance(settings := section.get("settings"), dict):
        typed = [key for key in settings if base.origin((*path, "settings", key))[:6] == "--set "]
        section["settings"] = {key: settings[key] for key in typed} or None


def _check_removal(
    target: dict[str, Any], path: KeyPath, base: Document, changes: Document
) -> None:
    """A misspelt entry would silently stay, so refuse that."""
    known = [*target, *keys_at(path[:-1], base.data)]
    if known and path[-1] not in known:
        changes.mistakes[path] = (
            f"{changes.origin(path)}: {'.'.join(path)}: is null, but there is nothing of that "
            f"name to remove; {suggest(path[-1], dict.fromkeys(known))}"
        )
