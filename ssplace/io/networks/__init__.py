"""Networks in files: TOML and JSON, tables, an ERP's exports, and other people's formats."""

from ssplace.io.networks.loading import load, load_all, read_outline
from ssplace.io.networks.saving import save_network

__all__ = ["load", "load_all", "read_outline", "save_network"]
