import sys

from mlock_conformance.cli import main

sys.exit(main())
