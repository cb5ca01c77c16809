"""``routechoice calibrate``: a scenario file's study, on the routes that predict best."""

from functools import partial

from .run import run_study

run_calibration = partial(run_study, calibrate=True)
