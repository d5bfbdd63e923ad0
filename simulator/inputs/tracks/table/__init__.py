"""Tracks as tables: finding the columns, and what each of them means."""
