"""A parameter sweep in which each job starts from the one before. Needs a running service."""

from squarely import Client

VARIABLES = [f"x{k}" for k in range(6)]
WELLS = " + ".join(f"({x}^2 - 1)^2" for x in VARIABLES)
COUPLING = f"({' + '.join(VARIABLES)})^3/50"

with Client() as client:
    previous = None
    for step in range(5):
        problem = {"kind": "minimize", "objective": f"{WELLS} + {COUPLING} + {step / 100}*x0"}
        previous = client.submit(problem, method="admm", warm_start=previous)
        result = previous.wait()
        print(f"tilt {step / 100}: minimum {result.objective:.6f} after {result.solver.iterations} iterations")
