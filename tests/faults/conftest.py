import os
import tempfile
from pathlib import Path

import pytest


@pytest.fixture
def scratch():
    """A folder for thousands of short-lived files: in memory, where there is such a place."""
    memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
    with tempfile.TemporaryDirectory(prefix="paretod-faults-", dir=memory) as folder:
        yield Path(folder)
