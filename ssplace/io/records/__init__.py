"""Dated records: lines of demand, and orders with their receipts."""
