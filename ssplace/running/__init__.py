"""How long work runs: its deadline, its progress, its timing and its workers."""
