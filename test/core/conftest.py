import pytest

from adcs_core.errors import InputError
from adcs_core.scenario import load_scenario


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write text or bytes into the working folder, and return the file's name."""
    monkeypatch.chdir(tmp_path)

    def write(content, name="mine.yaml"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write


@pytest.fixture
def refusal():
    """Return the one line with which a scenario is refused."""

    def refusal(scenario, *overrides):
        with pytest.raises(InputError) as caught:
            load_scenario(scenario, overrides, simulated=True)
        (line,) = str(caught.value).splitlines()
        return line

    return refusal
