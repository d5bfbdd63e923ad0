"""One offline page that tells whether the service was good, and when and why it was not."""
