"""The systems on which scripts/run-on can run the suite."""
