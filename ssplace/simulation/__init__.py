"""The simulator. It depends on the network alone, so that it can judge everything else."""
