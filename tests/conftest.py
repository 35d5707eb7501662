import os
from unittest import mock

import pytest
from hypothesis import settings

from crtopt._plugins import blame
from crtopt._plugins.registry import registry

os.environ["CRTOPT_FINISH_COMPILING"] = "0"  # no compiler outlives the tests

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def own_registry():
    """Plugins that a test loads are gone after it."""
    found = registry()
    saved = {name: part.copy() for name, part in vars(found).items()}
    with mock.patch.dict(blame.providers):
        yield found
    vars(found).update(saved)
