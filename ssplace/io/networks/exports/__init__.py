"""Master data as an ERP exports it: items, bills, lanes and suppliers, keyed by item and location."""
