"""Runs the benchmarks, and prints them as Markdown."""

import argparse
from pathlib import Path

from benchmarks import (
    attraction,
    branching,
    convex,
    engines,
    inequalities,
    load,
    real,
    sdplib,
    size,
    soak,
    systems,
    tables,
    uploads,
    wide,
)

PARTS = (
    "tables",
    "wide",
    "engines",
    "clarabel",
    "size",
    "attraction",
    "scip",
    "workers",
    "warm",
    "service",
    "uploads",
    "soak",
)
parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--jobs", type=int, default=10_000, help="in the soak")
parser.add_argument("--plot", type=Path, default=Path("docs/benchmarks.png"))
parser.add_argument("--quartic", type=int, help="solve the dense quartic in this many variables, within 600 s")
parser.add_argument("--sdplib", type=Path, help="time Squarely beside `csdp` on this folder's .dat-s files")
parser.add_argument("--real", type=Path, help="solve this folder's JSON and .nl files as they are written")
parser.add_argument("--inequalities", type=Path, help="prove the JSON requests in this folder's folders, beside peers")
parser.add_argument("--systems", type=Path, help="solve this folder's JSON requests about dynamical systems")
parser.add_argument("--scip", type=Path, help="minimise this folder's JSON requests too, in the part scip")
parser.add_argument("--tactics", action="store_true", help="with a folder, or scip: run again without each tactic")
parser.add_argument("--seconds", type=float, default=30, help="the time limit for each of those")
arguments = parser.parse_args()
if unknown := set(arguments.parts) - set(PARTS):
    parser.error(f"unknown part: {', '.join(unknown)}")
folders = arguments.sdplib, arguments.real, arguments.inequalities, arguments.systems, arguments.scip
has_a_subject = arguments.quartic or any(folders)
parts = arguments.parts or (() if has_a_subject else PARTS)

if "tables" in parts:
    tables.main(arguments.seed, arguments.plot)
if "wide" in parts:
    wide.main(arguments.seed)
if "engines" in parts:
    engines.main(arguments.seed)
if "clarabel" in parts:
    convex.main(arguments.seed)
if "size" in parts:
    size.measure(list(size.LARGE), arguments.seed)
if "attraction" in parts:
    attraction.main(arguments.seed)
if "scip" in parts or arguments.scip:
    branching.main(arguments.scip, arguments.seed, arguments.seconds, arguments.tactics)
if "workers" in parts:
    branching.workers(arguments.seed)
if "warm" in parts:
    size.warm_starts(arguments.seed)
if "service" in parts:
    load.main()
if "uploads" in parts:
    uploads.main()
if "soak" in parts and not soak.main(arguments.jobs, arguments.seed):
    raise SystemExit("the soak was not clean")
if arguments.quartic:
    size.measure([("quartic", arguments.quartic)], arguments.seed, seconds=600)
if arguments.real:
    real.main(arguments.real, arguments.seconds)
if arguments.inequalities:
    inequalities.main(arguments.inequalities, arguments.seconds, arguments.tactics)
if arguments.systems:
    systems.main(arguments.systems, arguments.seconds, arguments.tactics)
if arguments.sdplib:
    sdplib.main(arguments.sdplib)
