"""The length of the impulse response of a part or of a chain of parts, and so its latency and settling time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

SETTLED = 1e-5
"""The share of a step that may still be on its way when a chain counts as settled and is read."""

_SPREADS = 6  # Noise this many standard deviations of the impulse response apart is correlated by under 0.5%.


@dataclass(frozen=True)
class Memory:
    """The outline of an impulse response, in seconds. The default is a part that answers at once.

    >>> Memory.chain([Memory(length=0.002), Memory(length=0.004)]).latency
    0.006
    """

    length: float = 0.0
    """Of the finite part of the response, as in a delay line or an FIR filter."""
    time_constants: tuple[float, ...] = ()
    """Of the decays that the signal itself goes through, such as the slowest resonator of a bank."""
    variance: float = 0.0
    """Of the impulse response's envelope about its centre, in seconds squared. It sets how noise is averaged."""
    tail: float = 0.0
    """Further time for a transient that is too small to count as latency, such as a coupling capacitor's."""

    @classmethod
    def decay(cls, time_constant: float) -> "Memory":
        """Of a single pole, or of a resonator's envelope."""
        return cls(time_constants=(time_constant,), variance=time_constant**2)

    @classmethod
    def chain(cls, parts: Iterable["Memory"]) -> "Memory":
        """Of some parts in series."""
        parts = list(parts)
        return cls(
            math.fsum(part.length for part in parts),
            tuple(constant for part in parts for constant in part.time_constants),
            math.fsum(part.variance for part in parts),
            math.fsum(part.tail for part in parts),
        )

    @property
    def delay(self) -> float:
        """The seconds to the centre of the impulse response."""
        return self.length / 2 + math.fsum(self.time_constants)

    @property
    def latency(self) -> float:
        """The seconds until a step has come through: all of it in delay lines, and 99% of it in decays."""
        if not self.time_constants:
            return self.length
        # The step response of poles in series is close to the gamma distribution of the same mean and variance.
        scale = math.fsum(constant**2 for constant in self.time_constants) / math.fsum(self.time_constants)
        return self.length + self._decayed(scale, 0.01)

    @property
    def settling(self) -> float:
        """The seconds until all but `SETTLED` of a step has come through. Far out, the slowest decay sets the pace."""
        decay = self._decayed(max(self.time_constants), SETTLED) if self.time_constants else 0
        return self.length + self.tail + decay

    @property
    def noise_span(self) -> float:
        """The seconds of input whose noise still counts in the output."""
        return min(_SPREADS * math.sqrt(self.variance), self.settling)

    def _decayed(self, scale: float, rest: float) -> float:
        """When only `rest` is left of the gamma distribution with this scale and the mean of the decays."""
        from scipy.special import gammainccinv

        return float(gammainccinv(math.fsum(self.time_constants) / scale, rest)) * scale
