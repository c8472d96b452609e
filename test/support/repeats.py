"""Leave the further cases of a check to `make validate`."""

import pytest


def repeat(*values, id=None):
    """Return one case of a parametrised test, which only `make validate` runs."""
    return pytest.param(*values, id=id, marks=pytest.mark.validate)


def cases(values, *, quick):
    """Return a case for each value. `make test` runs only those in `quick`.

    A tuple holds the values of several parameters.
    """
    assert all(value in values for value in quick), quick
    return [
        value if value in quick else repeat(*value if isinstance(value, tuple) else [value])
        for value in values
    ]


# For a check that does not depend on how the nodes are spread over processes. Each process costs
# about a second to start, so `make test` starts one for all nodes.
LAYOUTS = [pytest.param(["--composed"], id="composed"), repeat([], id="separate")]
