"""Whatever takes the tables of program P and returns rows: the DP and the MIP."""
