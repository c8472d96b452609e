"""Operate a live graph through its parameters and services, as the ROS tools do."""

import time

from rcl_interfaces.srv import (
    DescribeParameters,
    GetParameters,
    ListParameters,
    SetParametersAtomically,
)
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_srvs.srv import SetBool, Trigger

from support.graph import spin_until

_PATIENCE_S = 10  # An answer that is sent before discovery is complete is lost.


class Operator:
    def __init__(self, probe, namespace="/adcs"):
        self.probe, self._namespace, self._clients = probe, namespace, {}
        self.requests = 0

    def call(self, kind, name, **request):
        if name not in self._clients:
            self._clients[name] = self.probe.create_client(kind, f"{self._namespace}/{name}")
        client, futures, asked_s = self._clients[name], [], [-_PATIENCE_S]

        def answer():
            if client.service_is_ready() and time.monotonic() - asked_s[-1] > _PATIENCE_S:
                futures.append(client.call_async(kind.Request(**request)))
                asked_s.append(time.monotonic())
                self.requests += 1
            return [future.result() for future in futures if future.done()]

        return spin_until(self.probe, answer, name)[0]

    def command(self, name, data=None):
        if data is None:
            return self.call(Trigger, name)
        return self.call(SetBool, name, data=data)

    def refusal(self, node, values):
        """Set parameters together. Return why they were refused, or nothing."""
        sent = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
        name = f"{node}/set_parameters_atomically"
        result = self.call(SetParametersAtomically, name, parameters=sent).result
        assert result.successful != bool(result.reason)
        return result.reason

    def set(self, node, values):
        assert self.refusal(node, values) == ""

    def get(self, node, name):
        (value,) = self.call(GetParameters, f"{node}/get_parameters", names=[name]).values
        return parameter_value_to_python(value)

    def describe(self, node):
        """Return the descriptors of all but ROS's own parameters, by name."""
        listed = self.call(ListParameters, f"{node}/list_parameters").result.names
        names = [name for name in listed if not name.startswith(("qos_", "use_sim", "start_type"))]
        found = self.call(DescribeParameters, f"{node}/describe_parameters", names=names)
        return dict(zip(names, found.descriptors, strict=True))

    def latched(self, kind, topic):
        """Return a list that gets each message's `data`, from the last one sent before now."""
        heard, qos = [], QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        name = f"{self._namespace}/{topic}"
        self.probe.create_subscription(kind, name, lambda message: heard.append(message.data), qos)
        return heard

    def until(self, condition, what):
        return spin_until(self.probe, condition, what)
