"""Say what a key that is not known may have meant."""

import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches

from adcs_core.scenario._units import key_meant, measure_of


def nearest_key(written: str, keys: Sequence[str]) -> str | None:
    """A misspelt key keeps its unit, or else its value would come to mean something else."""
    typed = _plain(written)
    if key_meant(typed, keys) in keys:
        return typed
    options, given = list(keys), measure_of(typed)
    for index, own in enumerate(map(measure_of, keys)):
        if given and own and given.stem == own.stem:
            return keys[index]
        if given and own and given.dimension == own.dimension and given.unit != own.unit:
            options[index] = own.key(given.unit)
    near = get_close_matches(typed, options, n=1)
    return next(iter(near or (key for key in keys if typed and key.startswith(typed))), None)


def cure_for(written: str, keys: Sequence[str]) -> str:
    """Return what is wrong with a key that is not among these, and what to write."""
    typed, nearest = _plain(written), nearest_key(written, keys)
    if not nearest:
        return f"is not a known key; choose from {', '.join(keys)}"
    if nearest != typed and (own := measure_of(nearest)) and typed.startswith(f"{own.stem}_"):
        ending = typed.removeprefix(own.stem)
        endings = [own.key(unit).removeprefix(own.stem) for unit in own.units]
        near = get_close_matches(ending, endings, n=1, cutoff=0.7)
        if not near or ((given := measure_of(typed)) and given.stem == own.stem):
            others = ", ".join(each for each in endings if own.stem + each != own.key(own.unit))
            return (
                f"is not a known key: {ending[1:]} is not a unit of {own.dimension}; "
                f"write {nearest}, or end it in {others}"
            )
        nearest = own.stem + near[0]
    return f"is not a known key; did you mean {nearest}?"


def _plain(written: str) -> str:
    return unicodedata.normalize("NFKC", written).lower().replace("μ", "u")
