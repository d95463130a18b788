"""The `bl-pymc` command: argument parsing and printing, nothing else."""
