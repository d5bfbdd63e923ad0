"""The result file: its datasets, writer and reader."""
