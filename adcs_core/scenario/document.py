"""Parse YAML into plain data, remembering where each key stood."""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import yaml

from adcs_core.errors import InputError
from adcs_core.text import detect_encoding

KeyPath = tuple[str, ...]

_LARGEST_BYTES = 2 * 2**20  # a saved scenario holds its orbit files
_MOST_VALUES = 50_000  # with aliases expanded
_MOST_CHARACTERS = 2_000_000  # likewise
_LONGEST_KEY = 200
_DEEPEST = 16
_INTEGER = "tag:yaml.org,2002:int"
_UNREADABLE = "\N{REPLACEMENT CHARACTER}"
_PASTED = {0xA0: " ", 0x2212: "-"}  # a web page's or a paper's no-break space and minus sign
_HINTS = {"'\\t'": " (indent with spaces, not tabs)", "'`'": " (leave out Markdown's ``` lines)"}


Mistakes = dict[KeyPath, str]  # for each key that is refused, the whole message


@dataclass
class Document:
    """Data, and for each key the file and line or the option that gave it."""

    source: str
    data: dict[str, Any] = field(default_factory=dict)
    origins: dict[KeyPath, str] = field(default_factory=dict)
    mistakes: Mistakes = field(default_factory=dict)  # that did not stop it from being read

    def checked(self) -> "Document":
        if self.mistakes:
            raise InputError("\n".join(self.mistakes.values()))
        return self

    def origin(self, path: KeyPath) -> str:
        """Locate a key, or else the nearest section around it."""
        while path and path not in self.origins:
            path = path[:-1]
        return self.origins.get(path, self.source)


class _Loader(yaml.SafeLoader):
    """Reads numbers as YAML 1.2 does, where 1e-3 is a number, 010 is ten and 1:30 is text."""

    yaml_implicit_resolvers = {  # noqa: RUF012 - PyYAML's own class attribute
        first: [rule for rule in rules if rule[0].endswith((":null", ":bool", ":merge"))]
        for first, rules in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }


_Loader.add_implicit_resolver(_INTEGER, re.compile(r"[-+]?\d{1,30}$"), list("-+0123456789"))
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"[-+]?((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|\.inf)$|\.nan$", re.IGNORECASE),
    list("-+.0123456789"),
)
_Loader.add_constructor(_INTEGER, lambda _, node: int(node.value))


class _Dumper(yaml.SafeDumper):
    """Quotes any text that we or another YAML reader would take for something else."""

    yaml_implicit_resolvers = {  # noqa: RUF012
        first: rules + yaml.SafeDumper.yaml_implicit_resolvers.get(first, [])
        for first, rules in _Loader.yaml_implicit_resolvers.items()
    }

    def represent_mapping(self, tag: str, mapping: Any, flow_style: bool | None = None) -> Any:
        return super().represent_mapping(tag, mapping, flow_style=False)

    def represent_scalar(self, tag: str, value: Any, style: str | None = None) -> Any:
        # Double quotes spell out odd spaces and line breaks, which would not read back otherwise.
        is_plain = value.isprintable() and value == value.translate(_PASTED)
        if value.endswith("\n") and value.isascii() and value.replace("\n", "").isprintable():
            is_plain, style = True, "|"  # the lines of an orbit file
        return super().represent_scalar(tag, value, style if is_plain else '"')


def to_yaml(data: dict[str, Any]) -> str:
    text = yaml.dump(
        data, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True
    )
    return text.translate({code: f"\\u{code:04x}" for code in _PASTED})


@lru_cache(maxsize=32)
def _compose(text: str) -> yaml.Node | None:
    """This is most of the time of loading a scenario. Callers only read the nodes."""
    loader = _Loader(text)
    try:
        return loader.get_single_node()
    except (ValueError, OverflowError):  # PyYAML's scanner lets these through
        mark = loader.get_mark()
        raise yaml.MarkedYAMLError(None, None, "a code is out of range", mark) from None


class _Parser:
    def __init__(self, text: str, source: str, *, lines: bool) -> None:
        self._text, self._source, self._lines = text.translate(_PASTED), source, lines
        self._values = self._characters = 0
        self._loader = _Loader("")  # only to construct scalars
        self.origins: dict[KeyPath, str] = {}
        self.mistakes: Mistakes = {}

    def parse(self, root: KeyPath) -> Any:
        try:
            node = _compose(self._text)
            return None if node is None else self._convert(node, root)
        except yaml.MarkedYAMLError as error:
            problem = ", ".join(filter(None, (error.context, error.problem)))
            hint = "".join(text for sign, text in _HINTS.items() if sign in problem)
            where = self._at(error.problem_mark)
            raise InputError(f"{where}: is not valid YAML: {problem}{hint}") from None
        except yaml.YAMLError:
            raise InputError(f"{self._source}: is not a text file") from None
        except RecursionError:
            raise InputError(f"{self._source}: is nested more than {_DEEPEST} deep") from None

    def _at(self, mark: Any) -> str:
        return f"{self._source}:{mark.line + 1}" if self._lines and mark else self._source

    def _count(self, node: yaml.Node) -> None:
        """Stop aliases from blowing a small file up."""
        self._values += 1
        if self._values > _MOST_VALUES:
            raise InputError(f"{self._source}: holds more than {_MOST_VALUES} values")
        words = [key for key, _ in node.value] if isinstance(node, yaml.MappingNode) else [node]
        self._characters += sum(len(word.value) for word in words)
        if self._characters > _MOST_CHARACTERS:
            raise InputError(f"{self._source}: expands to more than {_MOST_CHARACTERS} characters")

    def _convert(self, node: yaml.Node, path: KeyPath) -> Any:
        self._count(node)
        if len(path) > _DEEPEST:
            raise RecursionError
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path)
        if isinstance(node, yaml.SequenceNode):
            return [self._convert(item, (*path, str(i))) for i, item in enumerate(node.value)]
        return self._scalar(node, f"{self._at(node.start_mark)}: {'.'.join(path)}".rstrip(": "))

    def _scalar(self, node: yaml.Node, where: str) -> Any:
        if _UNREADABLE in node.value or re.search("[\ud800-\udfff]", node.value):
            raise InputError(f"{where}: holds a character that is not UTF-8; save it as UTF-8")
        try:
            return self._loader.construct_object(node, deep=True)
        except (ValueError, LookupError, AttributeError):  # PyYAML's ways to refuse a tagged value
            raise InputError(f"{where}: does not fit its tag") from None

    def _mapping(self, node: yaml.MappingNode, path: KeyPath) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            where = self._at(key.start_mark)
            if not isinstance(key, yaml.ScalarNode) or len(key.value) > _LONGEST_KEY:
                raise InputError(f"{where}: a key must be a plain word")
            if key.tag.endswith(":merge"):
                for other in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if not isinstance(other, yaml.MappingNode):
                        raise InputError(f"{where}: << takes a section of keys")
                    merged = self._convert(other, path) | merged
            elif key.value in own:
                self._refuse((*path, key.value), where, "is given twice")
            elif value.value == "" and value.tag.endswith(":null"):
                # To YAML this is null: commenting out a section's keys would drop all it inherits.
                cure = "give one, delete the line, or write null to remove what it inherits"
                self._refuse((*path, key.value), where, f"has no value; {cure}")
            else:
                self.origins[(*path, key.value)] = where
                own[key.value] = self._convert(value, (*path, key.value))
        return merged | own

    def _refuse(self, path: KeyPath, where: str, problem: str) -> None:
        self.mistakes[path] = f"{where}: {'.'.join(path)}: {problem}"


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(raw) > _LARGEST_BYTES:
        raise InputError(f"{path}: is larger than a scenario may be, {_LARGEST_BYTES // 1024} KiB")
    # No code page is guessed: what is not Unicode passes in a comment, and is refused in a value.
    return raw.decode(detect_encoding(raw, otherwise="utf-8-sig"), "replace").translate(_PASTED)


def read_document(path: Path, *, lenient: bool = False) -> Document:
    """If `lenient`, a key that is repeated or has no value is noted in `mistakes`, not raised."""
    parser = _Parser(read_text(path), str(path), lines=True)
    data = parser.parse(())
    if not isinstance(data, dict):
        found = "is empty" if data is None else "must hold keys and values, such as 'seed: 1'"
        raise InputError(f"{path}: {found}")
    document = Document(str(path), data, parser.origins, parser.mistakes)
    return document if lenient else document.checked()


def override_document(assignment: str) -> Document:
    """Turn `KEY.PATH=VALUE` into a document of that one key."""
    source = f"--set {assignment}"
    key, equals, text = assignment.partition("=")
    path = tuple(key.strip().split("."))
    if not equals or not all(path) or not text.strip():
        raise InputError(f"{source}: must have the form KEY.PATH=VALUE")
    if len(path) > _DEEPEST:
        raise InputError(f"{source}: is nested more than {_DEEPEST} deep")
    parser = _Parser(text, source, lines=False)
    data = parser.parse(path)
    if data is None and text.lstrip().startswith("#"):
        raise InputError(f"{source}: YAML takes # for a comment; put the value in quotes")
    for name in reversed(path):
        data = {name: data}
    return Document(source, data, parser.origins | {path: source}, parser.mistakes).checked()
