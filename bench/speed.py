"""Every speed workload beside its peer, with one and two threads.

python -m bench.speed [TOPIC ...]
"""

import importlib
import itertools
import sys

from bench.harness import run_races

TOPICS = (
    "entropy",
    "moments",
    "projection",
    "mixture",
    "subspace",
    "swarm",
    "read",
    "preparation",
    "whole",
)

if __name__ == "__main__":
    modules = (importlib.import_module(f"bench.speed_{topic}") for topic in sys.argv[1:] or TOPICS)
    run_races(itertools.chain.from_iterable(module.races() for module in modules))
