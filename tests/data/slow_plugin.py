import time
from pathlib import Path

import crtopt


class Slow(crtopt.Objective):
    name = "slow"

    def value(self, design):
        with Path("asked.txt").open("a") as log:
            log.write(f"slow {','.join(map(str, design.moduli + design.tau))}\n")
        time.sleep(0.005)
        return None if design.moduli[0] == 13 else design.moduli[0] * design.moduli[1] % 17 / 4


@crtopt.hookimpl
def crtopt_objectives():
    return [Slow]
