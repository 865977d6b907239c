"""Peak memory of `simulate`, each run in a process of its own: python benchmarks/memory.py"""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor

import todaghd as tg

#: Potential, sites, and the smaller and the larger number of samples.
CASES = [
    ("x^2/2", 64, 10_000, 1_000_000),
    ("x^4/4", 64, 150_000, 1_500_000),
    ("x^2/2", 1_000_000, 8, 80),
]


def peak_megabytes(potential: str, sites: int, samples: int) -> float:
    tg.simulate(tg.GGE(potential, 1.0), sites, samples, threads=2, progress=False)
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def main() -> None:
    print(f"{'V':<7}{'sites':>10}" + f"{'samples':>11}{'MB':>6}" * 2 + f"{'ratio':>7}")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as new:
        for potential, sites, few, many in CASES:
            low, high = (
                new.submit(peak_megabytes, potential, sites, n).result() for n in (few, many)
            )
            print(
                f"{potential:<7}{sites:>10,}{few:>11,}{low:>6.0f}{many:>11,}{high:>6.0f}"
                f"{high / low:>7.2f}"
            )


if __name__ == "__main__":
    main()
