"""The projector of a sparsely sampled wire. It is built in `simulator/backends/sparse`, with the wire's other parts."""

from fnmatch import fnmatchcase
from typing import TYPE_CHECKING

from dsp_qubits.base.errors import InputError
from dsp_qubits.hardware.checks import whole_number
from dsp_qubits.hardware.part import OWNERS, is_built_in
from dsp_qubits.hardware.projector import Projector, ProjectorFilter
from dsp_qubits.hardware.setting import option

if TYPE_CHECKING:
    from dsp_qubits.hardware.kit import Kit

# The built-in settings that act on each sample alone, or on none. Any other is refused.
_MODELLED = (
    *("f0", "band", "encoding", "layout", "full_scale", "level", "mixer", "snr_db", "noise.white", "noise.mains"),
    *("bits", "converter.dither", "converter.noise", "converter.gain_error"),
    *("mixer.gain_error", "mixer.offset", "mixer.feedthrough*", "mixer.nonlinearity*", "mixer.saturation"),
    *("mixer.noise", "amplifier.gain*", "amplifier.offset", "amplifier.noise", "amplifier.saturation"),
)


class Sparse(Projector):
    name = "sparse"
    summary = "Finds the occupied lines of one sparsely sampled wire of any width, by a sparse FFT"
    order = 18
    is_declared = True
    backend = "sparse"
    encoding = "quadrature"

    lines = option(
        64,
        "The occupied basis states that a sparse wire has room for",
        whole_number(1, 2**20),
        key="lines",
        unit="lines",
        example=16,
        scale="whole",
        search=(1, 4096),
        counts_with="projector",
    )

    def check(self) -> None:
        if self.hardware.projector != self.name:
            return
        if self.hardware.layout == "split":
            raise InputError("layout split cannot be used with projector sparse, which keeps all qubits on one wire")
        for key in self.hardware.changes:
            is_harmless = key == "projector" or issubclass(OWNERS[key], Projector) or not is_built_in(OWNERS[key])
            if not (is_harmless or any(fnmatchcase(key, pattern) for pattern in _MODELLED)):
                raise InputError(
                    f"{key} cannot be used with projector sparse, whose samples are far apart in time: it models white "
                    "noise, quantisers, and mixers and amplifiers without memory"
                )

    def block(self, kit: "Kit", harmonics: tuple[int, ...], carrier: int) -> ProjectorFilter:
        raise InputError(
            "projector sparse serves run, sweep, search, budget and board_yield, and this needs an evenly sampled "
            "wire; choose another projector"
        )
