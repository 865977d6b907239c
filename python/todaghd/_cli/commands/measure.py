"""``todaghd measure``."""

import argparse
import os
from pathlib import Path

from todaghd._cli import flags
from todaghd._cli.numbers import count, real
from todaghd._cli.outputs import WITH_RUN, Outputs
from todaghd._cli.sampled import export
from todaghd._simulation.reading.read import read_chains
from todaghd._simulation.spectral.measure import measure
from todaghd._simulation.spelling import as_flag


def register(commands: flags.Commands) -> None:
    summary = "measure rho_Q and rho_J on your own chains"
    parser = flags.add_command(commands, "measure", summary, run)
    add = parser.add_argument
    add("file", help="a text, .npy, .npz or HDF5 file that holds the chains")
    add("--variables", help='the columns, such as "q p" or "time r p" (default: from a header)')
    add(
        "--sites",
        type=count,
        help="the number of particles in a chain (default: from a site column or from empty lines)",
    )
    add(
        "--ends",
        choices=("ring", "open", "fixed"),
        default="ring",
        help="the boundary conditions (default: %(default)s)",
    )
    add(
        "--length",
        type=real,
        help="the length of a ring, if q holds positions (default: 0, for displacements)",
    )
    add(
        "--walls",
        type=real,
        nargs=2,
        metavar=("LEFT", "RIGHT"),
        help="the positions of the walls, for fixed ends",
    )
    flags.add_binning(parser, method="lapack")
    flags.add_threads(parser)
    flags.add_output(parser, "beside the file, ending in _measured")


def run(options: argparse.Namespace) -> int:
    source = Path(options.file).expanduser()
    outputs = Outputs(options.output, str(source.with_name(f"{source.stem}_measured")), WITH_RUN)
    if os.path.realpath(source) in map(os.path.realpath, outputs.paths):
        raise ValueError(f"an output would replace {source}; give --output another name")
    found = read_chains(
        source,
        options.variables,
        options.sites,
        options.ends,
        length=options.length,
        walls=options.walls,
        spell=as_flag,
    )
    print(f"Read {found}")
    m = measure(found.chains, bins=options.bins, method=options.method, threads=options.threads)
    with outputs.saving_run(m):
        print(f"stretch {m.stretch}, momentum {m.momentum}, energy {m.energy}")
    export(m, m, outputs)
    return 0
