"""Measurements against peers. Run `python -m benchmarks.FOLDER.NAME` in the repository's root."""

import os

# Every contender gets one core. The libraries read these when they are first imported.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
