import pytest

from support.replaying import save_scenario, tumble


@pytest.fixture(scope="session")
def data():
    return tumble()


@pytest.fixture
def scenario(tmp_path):
    return save_scenario(tmp_path)
