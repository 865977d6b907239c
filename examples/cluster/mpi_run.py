"""One run spread over MPI ranks. Rank 0 hands out the work and the others do it:

mpiexec -n 17 python -m mpi4py.futures mpi_run.py --potential "x^4/4" --pressure 1
"""

import argparse

from mpi4py.futures import MPIPoolExecutor

import todaghd as tg

# Every rank imports this file.
if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--potential", default="x^2/2")
    parser.add_argument("--pressure", type=float, default=4.1)
    parser.add_argument("--sites", type=int, default=1024)
    parser.add_argument("--samples", type=int, default=100_000)
    options = parser.parse_args()

    gge = tg.GGE(options.potential, options.pressure)
    with MPIPoolExecutor() as executor:
        measured = tg.simulate(
            gge, options.sites, options.samples, executor=executor, checkpoint="checkpoint.h5"
        )
        print(f"{measured} from {executor.num_workers} workers")
    measured.save("run.h5")
    print(f"current(1) = {measured.current(1)}, against the pressure {gge.pressure}")
