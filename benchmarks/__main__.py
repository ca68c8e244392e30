"""Run benchmarks and print their tables: python -m benchmarks [--write] [NAME ...]"""

import argparse
import importlib

from benchmarks.tables import write_into_docs

NAMES = (
    "real_models",
    "calls",
    "business_jet",
    "fields",
    "unequal_costs",
    "twins",
    "scenarios",
    "uncertainty",
    "implicit",
    "least_squares",
    "studies",
    "catalogues",
    "search",
    "scaling",
    "parallel",
    "rounds",
    "hock_schittkowski",
    "black_boxes",
    "reuse",
    "plugging",
    "kinks",
    "mid_sized",
    "stress",
    "lazy_starts",
    "combinations",
    "partitioner",
    "csso",
    "papers",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}; all by default"
    )
    parser.add_argument("--write", action="store_true", help="also put the tables into docs/")
    arguments = parser.parse_args()
    for unknown in set(arguments.names) - set(NAMES):
        parser.error(f"there is no benchmark {unknown!r}")
    for name in arguments.names or NAMES:
        text = importlib.import_module(f"benchmarks.{name}").report()
        print(f"## {name}\n\n{text}\n", flush=True)
        if arguments.write:
            write_into_docs(name, text)
