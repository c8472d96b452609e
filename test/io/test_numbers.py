import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adcs_io.telemetry.numbers import UNREADABLE, NumberColumn

DECIMALS = st.one_of(
    st.floats(allow_nan=False, allow_infinity=False).map(repr),
    st.from_regex(r"[-+]?[0-9]{1,25}\.[0-9]{1,25}(e-?[0-9]{1,2})?", fullmatch=True),
)


def read(cells, mark="."):
    return NumberColumn(mark, 1.0, {}, "file").read(cells)


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("neighbour", ["1", "x"])
@given(cells=st.lists(DECIMALS, min_size=1))
def test_a_number_is_read_to_the_last_bit_whatever_stands_beside_it(mark, neighbour, cells):
    values = read([*(cell.replace(".", mark) for cell in cells), neighbour], mark)
    assert values[:-1].tobytes() == np.array([float(cell) for cell in cells]).tobytes()


@pytest.mark.parametrize("cell", ["½", "Ⅳ", "nan(1)", "0x1F", "1 2"])
def test_what_only_looks_like_a_number_is_unreadable(cell):
    assert read(["1.5", cell]).tolist() == [1.5, UNREADABLE]
