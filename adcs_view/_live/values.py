"""Parameters' values, as the text of an input and back."""

import re
from collections.abc import Sequence
from typing import Any

_NUMBERS = re.compile(r"[-+.\d][^,]*,")
_CHOICES = re.compile(r"one of: ([\w-]+(?:, [\w-]+)*)")


def as_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, Sequence) and not isinstance(value, str):
        return ", ".join(map(as_text, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def as_yaml(text: str) -> str:
    """The node parses and validates the text as YAML. Add the brackets to a list of numbers."""
    text = text.encode(errors="replace").decode().replace("\0", "").strip()  # as ROS can send it
    return f"[{text}]" if _NUMBERS.match(text) else text


def choices(descriptor: Any) -> list[str]:
    found = _CHOICES.match(descriptor.additional_constraints)
    return found[1].split(", ") if found else []


def hint(descriptor: Any) -> str:
    return " ".join(
        [f"{descriptor.name}:", descriptor.description, descriptor.additional_constraints]
    )
