"""The two ways a command ends badly."""


class InputError(ValueError):
    """A scenario, file or option is wrong. The message names the cause."""


class RunError(RuntimeError):
    """A run started and could not finish."""
