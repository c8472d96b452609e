"""What the tests of the compiled loop and its commands share."""

from adcs_cli.main import main

# About half of these seeds start faster than the 200 rad/s at which truth gives up.
SOME_DIVERGE = ["truth.dispersions.rate_rad_s=130", "duration_s=0.25"]


def figures(summary):
    """Return a summary without what differs from one machine to the next."""
    return {key: value for key, value in summary.items() if key != "timing"}


def as_options(settings):
    return [word for setting in settings for word in ("--set", setting)]


def status_of(*arguments):
    """Run an `adcs` command, and return its exit status."""
    try:
        return main(list(map(str, arguments)))
    except SystemExit as stop:
        return stop.code
