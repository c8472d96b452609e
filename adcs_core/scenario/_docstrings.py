"""Read the keys' docstrings from the source. Left to pydantic, that would slow every start."""

import ast
import inspect
import textwrap
from functools import cache
from itertools import pairwise


def key_docstring(section: type, key: str) -> str:
    """Return a key's docstring on one line, or nothing. A redefined key inherits its docstring."""
    owners = (cls for cls in section.__mro__ if key in inspect.get_annotations(cls))
    return next(filter(None, (_docstrings(owner).get(key) for owner in owners)), "")


@cache
def _docstrings(owner: type) -> dict[str, str]:
    try:
        source = inspect.getsource(owner)
    except (OSError, TypeError):  # it was made at run time, like a plug-in's settings
        return {}
    found = {}
    for pair in pairwise(getattr(ast.parse(textwrap.dedent(source)).body[0], "body", ())):
        match pair:
            case (ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(text))):
                found[name] = " ".join(str(text).split())
    return found
