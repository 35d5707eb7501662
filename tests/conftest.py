import os

import pytest
from hypothesis import settings

from crtopt._plugins import blame
from crtopt._plugins.registry import registry

os.environ["CRTOPT_FINISH_COMPILING"] = "0"  # no compiler outlives the tests

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def own_registry(monkeypatch):
    """Plugins that a test loads are gone after it."""
    found = registry()
    monkeypatch.setattr(blame, "providers", blame.providers.copy())
    saved = {name: part.copy() for name, part in vars(found).items()}
    yield found
    vars(found).update(saved)
