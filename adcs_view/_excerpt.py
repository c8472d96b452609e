"""Read no more of a bag than the view can show: one graph's topics, at some of its ticks."""

from collections import defaultdict, deque
from collections.abc import Collection, Iterator
from pathlib import Path

from adcs_analysis.recorded import Recording, namespaces_of
from adcs_core.errors import InputError
from adcs_core.scenario import Scenario
from adcs_core.signals import Quantity
from adcs_io import cdr, topics
from adcs_io.bag_reader import Bag
from adcs_io.bag_storage import Entry

MOST_TICKS = 40_000  # of a long bag. Decoding a message takes thirty times as long as skipping it.


class Excerpt(Bag):
    def __init__(self, path: Path, namespace: str | None = None) -> None:
        """Without a namespace, it takes the first graph."""
        super().__init__(path)
        found = namespaces_of(self)
        self.namespace = "/" + namespace.strip("/") if namespace else found[0]
        if self.namespace not in found:
            raise InputError(f"{path}: has no graph in {self.namespace}; it has {', '.join(found)}")
        for other in set(found) - {self.namespace}:
            del self.topics[topics.ESTIMATE.within(other)]
        if len(found) > 1 and not namespace:
            self.notes.append(f"The bag holds {', '.join(found)}. Choose one with --namespace.")
        self.topics.pop(topics.INNOVATIONS.within(self.namespace), None)
        self.step_ns = 0  # if it is thinned
        self._thinned: set[str] = set()

    def thin(self, scenario: Scenario) -> None:
        ticks = self.topics[topics.ESTIMATE.within(self.namespace)].count // MOST_TICKS
        if ticks < 4:  # truth keeps three of each step
            return
        self.step_ns = ticks * scenario.timeline.tick_ns
        # The magnetorquers may blind a magnetometer at just the ticks that are kept.
        whole = [topics.DIAGNOSTICS, topics.ACCEPTED_TARGET] + [
            topics.sensor_topic(scenario, name)
            for name, sensor in scenario.sensors.items()
            if sensor.quantity == Quantity.FIELD and scenario.duty_cycle.cycle_ns
        ]
        self._thinned = {name for name, held in self.topics.items() if held.count > MOST_TICKS}
        self._thinned -= {topic.within(self.namespace) for topic in whole}
        self.notes.append(
            f"The bag is long, so only one tick in {ticks} is shown. Short peaks may be missing."
        )

    def messages(self, wanted: Collection[str]) -> Iterator[Entry]:
        """Keep each topic's last message in each step.

        Truth also keeps its neighbours, between which a driver's stamp may lie.
        """
        truth, step_ns, thinned = topics.TRUTH.within(self.namespace), self.step_ns, self._thinned
        held: defaultdict[str, deque[Entry]] = defaultdict(lambda: deque(maxlen=1))
        held[truth], steps = deque(maxlen=2), dict[str, int]()
        for entry in super().messages(wanted):
            name, log_ns, data = entry
            if name not in thinned:
                yield entry
                continue
            step = (cdr.stamp(data) or log_ns) // step_ns
            if step != (last := steps.get(name)):
                steps[name] = step
                yield from held[name]
                held[name].clear()
                if last is None or name == truth:
                    yield entry
                    continue
            held[name].append(entry)
        for rest in held.values():
            yield from rest


class ExcerptRecording(Recording):
    def __init__(self, excerpt: Excerpt, scenario: Scenario) -> None:
        super().__init__(excerpt, scenario)
        self._patience_ns += 2 * excerpt.step_ns  # a tick that is left out was still answered
