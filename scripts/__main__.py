"""The studies behind the manual's figures. Run one from a checkout as `python -m scripts STUDY`.

A study is a module with a function `run(options)`, and `add_options(add)` if it has any.
"""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module

STUDIES = {
    "benchmark": "benchmark.study",
    "formats": "benchmark.formats",
    "scaling": "scaling.study",
    "soak": "soak",
    "sensitivity": "sensitivity_accuracy",
    "mmr-rings": "mmr_rings",
    "calibration": "check_calibration",
    "scatter": "scatter_accuracy.study",
    "simulated-scatter": "check_scatter",
    "motion": "motion_accuracy.study",
    "map-passes": "convergence.passes",
    "factor-passes": "convergence.factor",
    "smoothing": "smoothing",
    "contrast-noise": "contrast_noise",
    "guide": "guided_brain",
    "dynamic": "dynamic",
    "paper": "paper.study",
}


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    """Only the study that is named is imported. The options have `run`, and `refuse(message)`."""
    parser = argparse.ArgumentParser("python -m scripts", description=__doc__)
    studies = parser.add_subparsers(required=True)
    for name, module in STUDIES.items():
        own = studies.add_parser(name, formatter_class=argparse.RawDescriptionHelpFormatter)
        if name in arguments[:1]:
            study = import_module(f"scripts.{module}")
            own.description, own.allow_abbrev = study.__doc__, False
            getattr(study, "add_options", lambda _: None)(own.add_argument)
            own.set_defaults(run=study.run, refuse=own.error, arguments=[*arguments[1:]])
    return parser.parse_args(arguments)


def main(arguments: Sequence[str]) -> None:
    options = parse(arguments)
    options.run(options)


if __name__ == "__main__":
    main(sys.argv[1:])
