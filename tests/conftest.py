import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, Phase, settings

import routechoice as rc

os.environ["ROUTECHOICE_CACHE"] = "off"  # no test writes to the user's own cache
matplotlib.use("agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=15,
    phases=[Phase.explicit, Phase.generate],  # a drawn seed does not shrink to anything simpler
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real networks, which are not part of the project."""
    folder = os.environ.get("ROUTECHOICE_DATA")
    if not folder:
        pytest.skip("ROUTECHOICE_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def borlange(data):
    """Borlänge with its replayed survey."""
    folder = data / "borlange"
    survey = rc.read_survey(folder / "survey.csv", stations=folder / "stations.csv")
    return rc.Scenario(rc.read_network(folder / "links.csv", cost="time"), survey=survey)
