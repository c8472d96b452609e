"""Parameters' values, as the text of an input and back."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

_CHOICES = re.compile(r"one of: ([\w-]+(?:, [\w-]+)*)")
_LARGEST_INTEGER = 2**63 - 1


def as_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, Sequence) and not isinstance(value, str):
        return ", ".join(map(as_text, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def as_value(text: str, in_force: Any) -> Any:
    """What is no number goes as text, so that the node alone judges it, and says why."""
    words = text.strip().removeprefix("[").removesuffix("]").replace(",", " ").split()
    with suppress(ValueError):
        if isinstance(in_force, int) and abs(int(text)) <= _LARGEST_INTEGER:
            return int(text)
    with suppress(ValueError):
        if words and not isinstance(in_force, str):
            numbers = [float(word) for word in words]
            return numbers if numbers[1:] else numbers[0]
    return text.strip().encode(errors="replace").decode().replace("\0", "")


def choices(descriptor: Any) -> list[str]:
    found = _CHOICES.match(descriptor.additional_constraints)
    return found[1].split(", ") if found else []


def hint(descriptor: Any) -> str:
    return " ".join(
        [f"{descriptor.name}:", descriptor.description, descriptor.additional_constraints]
    )
