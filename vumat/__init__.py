"""The C runtime, the Fortran VUMAT, and bundles of both for Abaqus/Explicit."""
