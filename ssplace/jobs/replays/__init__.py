"""The steps of `replay`: the recorded demand, the plans that meet it, and what came of them."""
