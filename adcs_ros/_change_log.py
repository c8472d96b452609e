"""Save the changes that nodes make during a run, so that its folder and its bag repeat it."""

import json
from collections.abc import Callable

from rosbags.serde import SerdeError

from adcs_core.errors import InputError
from adcs_core.scenario import Change, Scenario
from adcs_core.text import printable
from adcs_io import cdr, topics
from adcs_io._authorship import is_ours
from adcs_io.bag_writer import BagWriter
from adcs_io.run_folder import RunFolder


class ChangeLog:
    """Saves each change at once, so that a killed run or a restarted node still has it."""

    def __init__(self, folder: RunFolder, bag: BagWriter, warn: Callable[[str], None]) -> None:
        self._folder, self._bag, self._warn = folder, bag, warn

    def add(self, scenario: Scenario, data: bytes) -> Scenario:
        """Return the scenario with the change in this message, or unchanged if that is invalid."""
        try:
            scenario = scenario.with_change(_read_change(data))
        except InputError as error:
            self._warn(printable(f"a message on {topics.CHANGES.name} is ignored: {error}"))
            return scenario
        self._bag.update_scenario(scenario)
        if is_ours(path := self._folder.scenario) or not path.exists():
            self._folder.write_scenario(scenario)
        else:
            self._warn(f"{path}: was edited during the run, so only the bag has the last change")
        return scenario


def _read_change(data: bytes) -> Change:
    try:
        return Change.model_validate(json.loads(cdr.decode(data, topics.CHANGES.type).data))
    except (SerdeError, ValueError, RecursionError):
        raise InputError('it must be JSON like {"at_s": 60, "set": {"KEY": VALUE}}') from None
