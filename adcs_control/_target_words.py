"""Say in a few words what guidance points at."""

from typing import Any

from adcs_core import quat
from adcs_core.events import BASE_GUIDANCE
from adcs_core.scenario.guidance import Alignment, Guidance

_WORDS = {
    "sun": "the Sun",
    "inertial": "a fixed attitude",
    "sun_spin": "the Sun, spinning",
    "stop_and_go": "a stop-and-go manoeuvre",
    "sines": "a manoeuvre of sines",
    "velocity": "the velocity",
    "orbit_normal": "the orbit's normal",
}


def target_words(guidance: Guidance, entry: int = BASE_GUIDANCE) -> str:
    """`entry` is a place in the timeline. Its name comes first."""
    if entry == BASE_GUIDANCE:
        return _words(guidance, guidance)
    name, section = list(guidance.timeline.items())[entry]
    return f"{name}: {_words(section, guidance)}"


def _words(section: Any, guidance: Guidance) -> str:
    if section.type == "two_axis":
        return _aim(section.primary, guidance)
    if section.type == "ground":
        site = getattr(section, "site_name", section.site)
        words = f"the site {site}" if site else "its site"
    else:
        words = _WORDS.get(section.type, section.type)
    is_offset = getattr(section, "offset", quat.IDENTITY) != quat.IDENTITY
    return words + ", with an offset" * (is_offset and section.type != "inertial")


def _aim(alignment: Alignment, guidance: Guidance) -> str:
    if (target := alignment.target) is None:
        return "a fixed direction"
    return f"the site {target}" if target in guidance.sites else _WORDS.get(target, target)
