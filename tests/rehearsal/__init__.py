"""A stand-in for other systems' C libraries, so that their real adapters can run on Linux.

It acts as their kernels' sources read. Whatever is observed through it is simulated.
"""
