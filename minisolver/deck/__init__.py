"""Reading Abaqus input files."""
