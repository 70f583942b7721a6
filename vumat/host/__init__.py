"""A stand-in for the side of Abaqus that compiles and calls a VUMAT."""
