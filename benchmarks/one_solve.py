"""Solves one network with whichever ssplace is on the path, and prints the outcome as JSON.

It uses only what the first release offers, so that any two versions can be timed alike.
"""

import json
import sys
import time
import warnings

from measuring import peak_megabytes

import ssplace


def main(path, options):
    warnings.simplefilter("ignore")
    network = ssplace.load(path, **json.loads(options))
    # Loads the compiled loops of a tree, and of a network that is none.
    for name in ("serial", "shared-parts"):
        ssplace.solve(ssplace.example(name), time_limit=0.2)
    start = time.perf_counter()
    result = ssplace.solve(network)
    seconds = time.perf_counter() - start
    print(json.dumps({"seconds": seconds, "megabytes": peak_megabytes(), "result": result.to_dict()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
