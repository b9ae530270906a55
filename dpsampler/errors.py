"""The failures that a user is told about in one message, without a traceback."""


class DPSamplerError(Exception):
    """A run could not be finished. The message names the cause and the fix."""


class InputError(DPSamplerError, ValueError):
    """The data, an option or a path cannot be used as given."""


class HopelessError(DPSamplerError):
    """The method would need more steps than its budget allows to make even one draw."""


class NotCertifiedWarning(UserWarning):
    """The draws were made, but their error is not known to be within the tolerance."""
