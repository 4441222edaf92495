"""The lines and the named constants of each package: `python -m benchmarks.source_size [CHECKOUT] [--rooms]`.

A named constant is an upper-case name that is assigned at a module's top level. The aims are version 0.3.0's.
"""

import argparse
import ast
from collections import Counter
from pathlib import Path

from benchmarks.figures import figure, finish

PACKAGES = ("inference", "planner", "agent")
RELEASED_LINES, RELEASED_CONSTANTS = 40772, 1281


def constants(source):
    assignments = (node for node in ast.parse(source).body if isinstance(node, ast.Assign | ast.AnnAssign))
    names = (
        node for assignment in assignments for node in ast.walk(assignment) if isinstance(node, ast.Name)
    )
    return {name.id for name in names if isinstance(name.ctx, ast.Store) and name.id.isupper()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", nargs="?", type=Path, default=Path(__file__).parents[1])
    parser.add_argument("--rooms", action="store_true", help="list each package's folders")
    asked, lines, names = parser.parse_args(), Counter(), Counter()
    for path in (path for package in PACKAGES for path in sorted((asked.checkout / package).rglob("*.py"))):
        group = "/".join(path.relative_to(asked.checkout).parent.parts[: 1 + asked.rooms])
        source = path.read_text(encoding="utf-8")
        lines[group] += source.count("\n")
        names[group] += len(constants(source))
    for group in lines:
        print(f"{group:<24}{lines[group]:>7} lines{names[group]:>6} named constants")
    figure("lines", lines.total(), at_most=RELEASED_LINES, note=lines.total())
    figure("named constants", names.total(), at_most=RELEASED_CONSTANTS - 1)
    finish()


if __name__ == "__main__":
    main()
