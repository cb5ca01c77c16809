"""From Porto's raw taxi traces to a report: ``python scenarios/porto/study.py DATA OUT``."""

import argparse
import shutil
from pathlib import Path

import routechoice as rc


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds links.csv.gz and points.csv.gz")
    parser.add_argument("out", type=Path)
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    inputs = [given.data / "links.csv.gz", given.data / "points.csv.gz"]
    for path in [*inputs, Path(__file__).with_name("scenario.toml")]:
        shutil.copyfile(path, given.out / path.name)
    summary = rc.run(given.out / "scenario.toml", given.out / "run")
    print(*summary["findings"], sep="\n")


if __name__ == "__main__":
    main()
