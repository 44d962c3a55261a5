"""The simulator. It uses none of the formulas or models, so that it can judge them."""
