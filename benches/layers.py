"""The standard problems beside an earlier build, and other layers beside the no-slip roll. Usage: layers.py [EARLIER]

Without a build, it compares the 3D flows of those layers.
"""

import sys

from measure import PROGRAM, Run, header, measure, median, row

STANDARD = [
    "solve --constraint energy --pe 1e8",
    "solve --constraint enstrophy --pe 1e8",
    "solve --constraint enstrophy --walls no-slip --pe 1e8",
    "solve --constraint enstrophy --walls no-slip --pe 1e4 --dim 3 --tol 1e-2",
    "ceiling --constraint enstrophy --walls no-slip --pe 1e6",
]
LAYERS = [
    "--walls no-slip",
    "--walls no-slip/stress-free",
    "--walls no-slip --thermal fixed-flux/isothermal",
    "--walls no-slip --heating internal",
    "--walls no-slip --thermal fixed-flux/isothermal --heating internal",
]
REPEATS = 5


def in_turn(commands: list[str], repeats: int = REPEATS) -> list[Run]:
    """The median run of each. They alternate, so that a drift of the machine affects all alike."""
    rounds = [[measure([*own.split(), "--json", "--quiet"], cores=2) for own in commands] for _ in range(repeats)]
    return [median(runs) for runs in zip(*rounds, strict=True)]


def ratios(run: Run, base: Run) -> tuple[str, str]:
    return f"{run.result['seconds'] / base.result['seconds']:.2f}", f"{run.mebibytes / base.mebibytes:.2f}"


def cells() -> None:
    header("layer", "Nu at Pe = 1e5", "grid", "time", "memory", "time over no-slip", "memory likewise")
    runs = in_turn([f"{PROGRAM} solve --constraint enstrophy {own} --pe 1e5 --dim 3 --tol 1e-2" for own in LAYERS], 3)
    for layer, run in zip(LAYERS, runs, strict=True):
        own = "{nu:.2f}|{nx} × {ny} × {nz}|{seconds:.3g} s".format(**run.result).split("|")
        row(f"`{layer}`", *own, f"{run.mebibytes:.0f} MiB", *ratios(run, runs[0]))


def rolls(earlier: str) -> None:
    header("command", "time over the earlier build's", "memory likewise")
    for command in STANDARD:
        row(command, *ratios(*in_turn([f"{program} {command}" for program in (PROGRAM, earlier)])))
    print()
    header(
        "layer", "roll at Pe = 1e8", "grid", "time over no-slip", "memory likewise", "ceiling at 1e6", "time likewise"
    )
    flows = in_turn([f"{PROGRAM} solve --constraint enstrophy {layer} --pe 1e8" for layer in LAYERS])
    ceilings = in_turn([f"{PROGRAM} ceiling --constraint enstrophy {layer} --pe 1e6" for layer in LAYERS])
    for layer, roll, ceiling in zip(LAYERS, flows, ceilings, strict=True):
        at = roll.result
        of_ceiling = f"{ceiling.result['ceiling']:.2f}", ratios(ceiling, ceilings[0])[0]
        row(f"`{layer}`", f"{at['nu']:.2f}", f"{at['nx']} × {at['nz']}", *ratios(roll, flows[0]), *of_ceiling)


if __name__ == "__main__":
    (rolls if sys.argv[1:] else cells)(*sys.argv[1:])
