"""The speed of each instruction set of this processor, relative to that of plain loops."""

import os
import re
import statistics
import subprocess

from measure import PROGRAM, header, measure, row

ROUNDS = 9
NO_SLIP = "--constraint enstrophy --walls no-slip"
CASES = {
    "3D, Pe = 1e4, `--tol 1e-2`": f"{NO_SLIP} --pe 1e4 --dim 3 --start crossed --tol 1e-2",
    "3D, Pe = 3e3, `--tol 1e-7`, in double precision": f"{NO_SLIP} --pe 3e3 --dim 3 --start crossed --tol 1e-7",
    "time-periodic, Pe = 3e3": f"{NO_SLIP} --pe 3e3 --time-period optimal --start antiphase",
    "steady 2D, Pe = 1e8": f"{NO_SLIP} --pe 1e8",
}


def instruction_sets() -> list[str]:
    """From the program's refusal of an unknown one. Plain loops come last."""
    unknown = os.environ | {"WALL2WALL_VECTORS": "?"}
    refusal = subprocess.run([PROGRAM, "status", "."], capture_output=True, text=True, env=unknown).stderr
    return re.findall(r"one of (.*), or unset", refusal)[0].split(", ")


def cost(command: list[str], options: str) -> float:
    """The seconds for each unit of work. Another rounding may change the number of steps a little."""
    result = measure([*command, "solve", "--json", "--quiet", *options.split()]).result
    work = result["evaluations"] + result["hessian_products"] if "evaluations" in result else result["gmres_iterations"]
    return float(result["seconds"] / work)


def main() -> None:
    commands = {name: ["env", f"WALL2WALL_VECTORS={name}", PROGRAM] for name in instruction_sets()}
    header("solve", *commands)
    for case, options in CASES.items():
        rounds = [[cost(command, options) for command in commands.values()] for _ in range(ROUNDS)]
        speeds = [statistics.median(costs[-1] / costs[at] for costs in rounds) for at in range(len(commands))]
        row(case, *(f"{speed:.2f}" for speed in speeds))


if __name__ == "__main__":
    main()
