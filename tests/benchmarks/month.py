"""Thirty days of station time under seeded faults: every second accounted for, and memory day by day."""

import os

from tests.benchmarks.measuring import proc, scratch_site
from tests.support.simulation import simulate


def main():
    memory = []
    with scratch_site() as site:
        outcome = simulate(
            site.data, 30 * 24, 1, 10, lambda: memory.append(proc(os.getpid(), "status", "VmRSS") * 1.024e-3)
        )
    print(outcome)
    print(
        "resident MB after day", ", ".join(f"{day}: {memory[day - 1]:.1f}" for day in (1, 2, 5, 10, 20, 30))
    )
    assert outcome.unaccounted == outcome.conflicts == outcome.undelivered == 0


if __name__ == "__main__":
    main()
