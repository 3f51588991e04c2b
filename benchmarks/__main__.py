"""`python -m benchmarks [NAME ...]`. Exit status 1 means that a target was missed."""

import argparse
import importlib
import os
import pkgutil
import sys
from pathlib import Path

from relay_sdr.tuning import ONE_BLAS_THREAD

_NOT_BENCHMARKS = ("__main__", "harness")


def main() -> int:
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    known = [module.name for module in modules if module.name not in _NOT_BENCHMARKS]
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(known)}")
    names = parser.parse_args().names or known
    if unknown := set(names) - set(known):
        parser.error(f"no benchmark {unknown.pop()!r}. Choose from: {', '.join(known)}")
    os.environ.update(ONE_BLAS_THREAD)  # As the command does.
    missed = False
    for name in names:
        print(f"\n{name}", flush=True)
        for figure in importlib.import_module(f"benchmarks.{name}").measure():
            print(f"  {figure}", flush=True)
            missed |= not figure.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
