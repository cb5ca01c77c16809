"""Ten calibrated routes a pair beside link elimination's, on trips that were held out."""

import routechoice as rc


def print_coverage(seen: rc.Scenario, unseen: rc.Scenario) -> None:
    print(f"Calibrating on {seen.trips}, and scoring on {unseen.trips}")
    generators = {"Calibrated": rc.calibrate(seen, k=10).generator, "BFSLE(10)": rc.BFSLE(10)}
    for name, generator in generators.items():
        routes = rc.generate(unseen, generator)
        near, exact = (rc.coverage(unseen, routes, overlap=least) for least in (0.8, 1))
        print(f"{name}: {near:.1%} at 80% overlap, {exact:.1%} exactly; {routes}")
