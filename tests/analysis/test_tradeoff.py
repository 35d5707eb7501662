import pytest

import crtopt


@pytest.mark.parametrize("wrap", [False, True])
@pytest.mark.parametrize("ratio", [(1, 1, 1), (1, 2, 0)])
def test_the_staircase_has_every_level(wrap, ratio):
    steps = crtopt.tradeoff((65, 120, 162), ratio, wrap=wrap).steps
    for level in range(90):
        (step,) = [s for s in steps if s.tau <= level and (s.tau_max is None or level <= s.tau_max)]
        assert step.range == crtopt.dynamic_range(
            (65, 120, 162), [level * r for r in ratio], wrap=wrap
        )
    assert len({step.range for step in steps}) == len(steps)
