"""Text, tables, numbers and times as people save them. Every reader of input starts here."""
