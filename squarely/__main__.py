import sys
from pathlib import Path

# `python -m` puts the current folder first, where a worker.py or an app.py would be taken for our packages.
if sys.path and Path(sys.path[0]).resolve() == Path.cwd().resolve() != Path(__file__).resolve().parents[1]:
    del sys.path[0]

from squarely.cli import main

main()
