"""The base of knobs, recordings and live inputs, which a simulation controls as well as reads.

A block's `start` may return one of these as its `process`.
"""

from dsp_qubits.base.arrays import Array


class Source:
    """A `process` with no inputs, which tells the run of its end, its setting and its drop-outs."""

    length: float | None = None
    """For a recording that ends: its length in samples, or infinity until that is known."""

    value: float | None = None
    """For a knob: where it was last turned to."""

    is_live = False
    """Whether it changes while the graph runs. To keep latency low, the run then reads short chunks, and none ahead."""

    dropouts = 0
    """How often it has lost samples."""

    waited = 0.0
    """The seconds for which it has kept the run waiting."""

    def __call__(self, t: Array) -> Array:
        raise NotImplementedError

    def catch_up(self) -> None:
        """Forget the samples that have come in and were not read yet."""

    def close(self) -> None:
        """Free its device. Any thread may call it, and more than once."""
