"""Bytes to cells, numbers and dates, and atomic writes."""
