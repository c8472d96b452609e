"""A rewind copies the state field by field, so a field that `assign` forgets would go stale."""

import itertools
from dataclasses import astuple, fields, is_dataclass

from adcs_estimation.state import blank_state, copy_of


def scramble(component, numbers):
    for field in fields(component):
        value = getattr(component, field.name)
        if is_dataclass(value):
            scramble(value, numbers)
        elif isinstance(value, list) and value and is_dataclass(value[0]):
            for item in value:
                scramble(item, numbers)
        elif isinstance(value, list):
            value[:] = [next(numbers) for _ in value]
        elif field.name != "size":
            setattr(component, field.name, next(numbers))


def test_a_copy_holds_every_field():
    state = blank_state(blocks=3, parameters=3, sources=2, is_gyro_aided=True)
    scramble(state, itertools.count(2))
    state.acquired = False  # or the sightings are left out
    assert astuple(copy_of(state)) == astuple(state)
