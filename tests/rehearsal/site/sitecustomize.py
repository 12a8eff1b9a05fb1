"""On PYTHONPATH, this reaches every Python that a rehearsal starts, also by exec."""

import json
import os
import traceback

try:
    from rehearsal.install import install

    install(**json.loads(os.environ["STAND_IN"]))
except Exception:  # Python would go on, and run on the real kernel
    traceback.print_exc()
    os._exit(70)
