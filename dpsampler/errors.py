"""The failures that a user is told about in one message, without a traceback."""


class DPSamplerError(Exception):
    """A run could not be finished. The message names the cause and the fix."""


class InputError(DPSamplerError, ValueError):
    """The data, an option or a path cannot be used as given."""
