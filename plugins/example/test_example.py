from pathlib import Path

import pytest

import crtopt
from crtopt.testing import EngineConformance, ObjectiveConformance
from crtopt_example import GearCost, ScanEngine


class TestScan(EngineConformance):
    @pytest.fixture
    def engine(self):
        return ScanEngine()


class TestGearCost(ObjectiveConformance):
    @pytest.fixture
    def objective(self):
        return GearCost

    @pytest.fixture
    def study(self):
        return crtopt.Study.load(Path(__file__).with_name("gears.toml"))
