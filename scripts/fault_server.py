"""The persistent executable that scripts/faults.py kills. See fault_jobs.py."""

import os
import random
import sys
import time

print("ready", flush=True)
for request in sys.stdin:
    seed = request.strip()
    draw = random.Random(int(seed)).random()
    time.sleep(0.01 * draw)
    if path := os.environ.get("FAULTS_LOG"):
        with open(path, "a") as log:
            log.write(f"{time.time()} {os.getppid()} {draw!r}\n")
    print(seed, repr(draw), flush=True)
