"""The error for bad input, and the logger for warnings."""

import logging

log = logging.getLogger("navsense")


class InputError(ValueError):
    """A file, key or argument that the user must mend. The message names the cause and the cure."""
