"""The supply chain as data: stages, links, limits and times."""
