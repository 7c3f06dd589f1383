"""The command line of wall2wall-plot."""

import argparse
import re
from fractions import Fraction
from pathlib import Path

from .style import COLUMN, FORMATS, PAGE

KNOWN_FORMATS = ("png", "pdf", "svg", "eps", "tiff", "jpg")
INCHES = {"": 1.0, "in": 1.0, "cm": 1 / 2.54, "mm": 1 / 25.4}

# A side of 40 inches at 1200 dots is still within what matplotlib draws.
SIDES = (1.0, 40.0)
DOTS = (30, 1200)


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _formats(text: str) -> list[str]:
    formats = [word.lower().lstrip(".") for word in _words(text)]
    if not set(formats) <= set(KNOWN_FORMATS):
        raise argparse.ArgumentTypeError(f"give any of {', '.join(KNOWN_FORMATS)}")
    return formats


def _size(text: str) -> tuple[float, float | None]:
    named = {"column": COLUMN, "page": PAGE}
    if text.lower() in named:
        return named[text.lower()], None
    found = re.fullmatch(r"(\d*\.?\d+)(?:[x,](\d*\.?\d+))?(|in|cm|mm)", text.lower().replace(" ", ""))
    sides = [float(side) * INCHES[found[3]] for side in found.groups()[:2] if side] if found else []
    if not sides or not all(SIDES[0] <= side <= SIDES[1] for side in sides):
        raise argparse.ArgumentTypeError("give column, page, or 1 to 40 inches as in 7, 7x4 or 17x10cm")
    return sides[0], sides[1] if len(sides) > 1 else None


def _dots(text: str) -> int:
    if not (text.isdecimal() and DOTS[0] <= int(text) <= DOTS[1]):
        raise argparse.ArgumentTypeError(f"give a whole number from {DOTS[0]} to {DOTS[1]}")
    return int(text)


def _exponent(text: str) -> float:
    try:
        if 0 <= (value := Fraction(text)) <= 2:
            return float(value)
    except (ValueError, ZeroDivisionError):
        pass
    raise argparse.ArgumentTypeError("give a number from 0 to 2, such as 0.58 or 2/3")


def parse(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="wall2wall-plot", description=description)
    add = parser.add_argument
    add("paths", nargs="+", type=Path, metavar="path", help="a flow, ceiling, atlas or sweep; sweeps share figures")
    add("--out", type=Path, help="the folder for the figures (default: beside the input; for several sweeps, figures)")
    add("--only", type=_words, metavar="NAMES", help="write only these figures, such as map,compensated")
    add("--format", type=_formats, default=FORMATS, help=f"any of {', '.join(KNOWN_FORMATS)} (default: png,pdf)")
    add("--size", type=_size, help="column, page, a width in inches, or both sides as in 7x4 or 17x10cm")
    add("--dpi", type=_dots, default=300, help="dots per inch (default: 300)")
    add("--letters", action=argparse.BooleanOptionalAction, default=True, help="mark panels (a), (b), ...")
    add("--exponent", type=_exponent, metavar="A", help="compensate by Pe^A (default: 2/3, and 1 at fixed energy)")
    add("--labels", type=_words, help="a name for each path in the legend (default: the paths)")
    add(
        "--simulations",
        nargs="+",
        type=Path,
        default=[],
        metavar="JSON",
        help="add these results of evaluate --series to an atlas",
    )
    add(
        "--convection",
        nargs="+",
        type=Path,
        default=[],
        metavar="SWEEP",
        help="add these convection sweeps to an atlas",
    )
    args = parser.parse_args()
    args.paths = list(dict.fromkeys(args.paths))
    args.labels = args.labels or [str(path) for path in args.paths]
    if len(set(args.labels)) != len(args.labels) or len(args.labels) != len(args.paths):
        parser.error(f"--labels needs {len(args.paths)} different names, one for each path")
    return args
