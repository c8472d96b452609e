"""The way from the controller to the true actuators, which may take time."""

from adcs_core.compilable import component
from adcs_core.signals import Command, idle_command
from adcs_core.units import FOREVER


@component
class CommandQueue:
    """A ring, whose first command is the one that acts."""

    delay_ns: int
    commands: list[Command]
    due_ns: list[int]
    first: int = 0
    count: int = 1

    def push(self, time_ns: int, command: Command) -> None:
        """Copy in a command with this stamp. A full queue lets its oldest one act early."""
        if self.delay_ns == 0:  # The caller has no need of a copy.
            return
        if self.count == len(self.commands):
            self._pop()
        place = self._place(self.count)
        self.commands[place].assign(command)
        self.due_ns[place], self.count = time_ns + self.delay_ns, self.count + 1

    def acting(self, time_ns: int) -> Command:
        while self.next_due_ns() <= time_ns:
            self._pop()
        return self.commands[self.first]

    def next_due_ns(self) -> int:
        return self.due_ns[self._place(1)] if self.count > 1 else FOREVER

    def _pop(self) -> None:
        self.first, self.count = self._place(1), self.count - 1

    def _place(self, index: int) -> int:
        return (self.first + index) & (len(self.commands) - 1)


def empty_queue(idle: Command | None = None, delay_ns: int = 0, tick_ns: int = 1) -> CommandQueue:
    """Leave room for a command on each tick."""
    size = 1 << (delay_ns // tick_ns + 2).bit_length()
    idle = idle or idle_command(0, 0)
    commands = [
        Command([*idle.motor_torques], [*idle.thrusts], idle.dipole, [*idle.speed_setpoints])
        for _ in range(size)
    ]
    return CommandQueue(delay_ns, commands, [0] * size)
