"""Every reader of people's files, one file a format."""
