"""Collisions as lattice points, on integers of any size. Time grows with the range's digits."""

from crtopt import Collision, Engine, Problem, Task
from crtopt_plugins.engines.lattice.collision import first_collision


class LatticeEngine(Engine):
    name = "lattice"
    summary = "basis reduction on integers of any size"

    def seconds(self, task: Task) -> float:
        moduli = task.problem.moduli
        each = 3e-5 * 1.9 ** len(moduli) * (1 + max(moduli).bit_length() / 64)
        return each * task.designs * (10 if task.kind in ("margin", "region") else 1)

    def first_collision(self, problem: Problem) -> Collision:
        return first_collision(problem)

    def margin(self, problem: Problem, length: int) -> int | float | None:
        from crtopt_plugins.engines.lattice.margin import margin

        return margin(problem, length)

    def boundary(self, capped: Problem, length: int) -> list[tuple[int, ...]]:
        return self.coarse_boundary(capped, length, (1,) * len(capped.tau))

    def coarse_boundary(
        self, capped: Problem, length: int, steps: tuple[int, ...]
    ) -> list[tuple[int, ...]]:
        from crtopt_plugins.engines.lattice.region import boundary

        return boundary(capped, length, steps)
