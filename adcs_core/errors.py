"""The exceptions that end a command."""


class InputError(ValueError):
    """A scenario, file or option is wrong. The message names the cause."""


class RunError(RuntimeError):
    """A run started and could not finish."""


class Divergence(RunError):
    """The simulated spacecraft spun out of control. This is a result of the run, not a bug."""


class PluginError(RunError):
    """A user's part raised an exception, or returned something unusable."""
