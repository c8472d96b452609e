"""Whether a GNSS receiver gave flight code its orbit."""

from collections.abc import Iterator

from adcs_analysis._checks.warning import Caveat
from adcs_analysis.metrics._event_summary import Series
from adcs_core._navigation import FAR_M
from adcs_core.events import GnssTrouble, Happening
from adcs_core.scenario import Scenario
from adcs_core.signals import GNSS


def navigation_caveats(scenario: Scenario, events: list[Series]) -> Iterator[Caveat]:
    if not scenario.gnss:
        return
    found, lost = (
        sorted((item for item in events if item.happening == kind), key=lambda item: item.first_s)
        for kind in (Happening.GNSS_ACQUIRED, Happening.GNSS_LOST)
    )
    remarks = []
    if not found:
        cause = GnssTrouble(lost[0].subject).explanation if lost else "that takes about a minute"
        kept = ", so flight code kept the stated orbit" * scenario.states_orbit
        remarks.append(f"The receiver never gave the orbit{kept}: {cause}.")
    elif lost:
        remarks.append(
            f"By {lost[0].first_s:g} s the receiver had given no usable fix for a while, and "
            f"flight code continued without fixes: {GnssTrouble(lost[0].subject).explanation}."
        )
    if far := [item for item in found if item.subject > FAR_M]:
        remarks.append(
            f"At {far[0].first_s:g} s a fix moved the orbit by {far[0].subject / 1000:.0f} km. "
            "Check the stated orbit, and that the receiver's stamps are in UTC: GPS time is 18 s, "
            "or 137 km, ahead."
        )
    if remarks:
        yield Caveat("navigation", GNSS, " ".join(remarks))
