"""The type of a controller that is another process. See docs/extending.md."""

from adcs_core._parts.kinds import control_law
from adcs_core.errors import InputError


@control_law("external", is_external=True)
def _external() -> None:
    raise InputError(
        "controller.type: external works only with adcs run; choose another type, "
        "for example with --set controller.type=pd"
    )
