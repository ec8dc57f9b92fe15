"""The base of the linear filters."""

from dsp_qubits.base.arrays import Array
from dsp_qubits.blocks.numerics.analog import Transfer
from dsp_qubits.blocks.numerics.digital import DigitalFilter
from dsp_qubits.blocks.numerics.primitives import Filter, each_component
from dsp_qubits.graph.block import Composite, Process
from dsp_qubits.graph.run import Run


class Linear(Composite):
    """A block that declares its `coefficients`. Its chunks, compiled form, steady state and `response` follow."""

    inputs = 1
    takes_raw_arrays = True

    def coefficients(self, sample_rate: float, run: Run | None = None) -> DigitalFilter | Transfer:
        """The filter with the parts that `run` draws; without a run, the nominal one."""
        raise NotImplementedError

    def build(self, run: Run, *, periodic: bool) -> Process:
        def path(component: str) -> Filter:
            own = run if component == "re" else run.part("imag")
            return self.coefficients(run.sample_rate, own).start(own, periodic=periodic)

        if self._has_tolerance:  # The imaginary part then draws its own coefficients.
            return each_component(path)
        both = path("re")
        return lambda t, x: both(x)

    def response(self, frequencies: Array, sample_rate: float) -> Array | None:
        return self.coefficients(sample_rate).response(frequencies, sample_rate) if self._has_response else None

    def start_periodic(self, run: Run) -> Process | None:
        if type(self).response is not Linear.response and self._has_response and not self._has_tolerance:
            return None  # The steady state then comes from the subclass's own `response`.
        return super().start_periodic(run)

    @property
    def _has_tolerance(self) -> bool:
        return bool(getattr(self, "tolerance", 0))

    @property
    def _has_response(self) -> bool:
        """Whether the nominal coefficients stand for the block."""
        return True
