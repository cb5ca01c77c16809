"""Runs the generation cases, or those named, each in a process of its own."""

import argparse
import multiprocessing

from .generation import CASES


def main() -> int:
    cases = {case.__name__: case for case in CASES}
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="CASE", help=", ".join(cases))
    names, failed = parser.parse_args().names or list(cases), False
    if unknown := set(names) - set(cases):
        parser.error(f"there is no case {unknown.pop()!r}")
    for name in names:
        print(f"{name}: {cases[name].__doc__}", flush=True)
        process = multiprocessing.get_context("spawn").Process(target=cases[name])
        process.start()
        process.join()
        failed |= process.exitcode != 0
    return int(failed)


if __name__ == "__main__":
    raise SystemExit(main())
