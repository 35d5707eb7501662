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


# Whole searches, compilers, browsers and long comparisons with plain enumeration.
_SLOW = (
    "tests/search/",
    "tests/runs/",
    "tests/export/",
    "tests/output/",
    "tests/cli/test_starters.py",
    "tests/cli/test_help.py",
    "tests/cli/test_environment.py",
    "tests/plugins/engines/test_compiling.py",
    "tests/plugins/test_registry.py",
    "tests/model/test_shared_errors.py",
    "tests/api/test_what_if.py",
    "tests/test_docs.py::test_examples",
    "tests/test_install.py",
)
_QUICK = ("tests/search/test_goals.py", "tests/search/test_true_proofs.py")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(_SLOW) and not item.nodeid.startswith(_QUICK):
            item.add_marker(pytest.mark.slow)
