"""The result file: writing, reading, summary, report and export."""
