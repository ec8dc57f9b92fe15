"""Figures 1 and 3: how a qubit is addressed, and the circuit of Shor's algorithm."""

from matplotlib.figure import Figure

from dsp_qubits.algorithms.factoring import Factoring
from dsp_qubits.algorithms.standard import qft
from dsp_qubits.circuits.operations import Gate
from dsp_qubits.report.figures import GREY, ORANGE
from dsp_qubits.report.paper.results import WIDTH
from dsp_qubits.report.paper.sketch import RADIUS, Sheet

_MARGIN = 0.1
_ARM = 0.36  # From the middle of Fig. 1's diagrams to each branch.
_DRAWN_QUBITS = 5  # The whole first register's QFT has too many gates for a page.


def addressing() -> Figure:
    """Fig. 1: mix with each basis function, integrate, mix with the transformed basis functions, and sum."""
    sheet = Sheet(WIDTH, 5.2)
    sheet.text(_MARGIN, 5.02, r"(a) One qubit: $\psi = \alpha\,\sin\,\omega t + \beta\,\cos\,\omega t$", ha="left")
    integral = r"$\dfrac{\omega}{\pi}\int_0^{2\pi/\omega} (\,\cdot\,)\;dt$"
    _two_branches(sheet, 3.9, r"\psi", r"\omega", integral, (r"$\alpha$", r"$\beta$"), "t")

    title = r"(b) Qubit $n$ of $N$: $\Psi = F_s\,\sin\,\omega_n t + F_c\,\cos\,\omega_n t$"
    sheet.text(_MARGIN, 2.68, title, ha="left")
    integral = r"$\dfrac{2^N}{W}\int_0^{W} G(x, t)\,(\,\cdot\,)\;dt$"
    _two_branches(sheet, 1.56, r"\Psi", r"\omega_n", integral, ("$F_s(x)$", "$F_c(x)$"), "x")
    generator = r"$G(x, t) = \prod_{m \neq n} \cos\,\omega_m (t - x)$"
    sheet.text(1.9, 0.27, f"Generator  {generator}")
    sheet.text(5.0, 0.3, r"Window  $W = \pi\,/\,\Omega_\mathrm{fund}$")
    return sheet.figure


def _two_branches(
    sheet: Sheet, y: float, state: str, frequency: str, integral: str, factors: tuple[str, str], time: str
) -> None:
    fork, mix, integrate, remix, total = 0.95, 1.55, 3.0, 4.85, 5.6
    width = 1.8
    sheet.text(0.5, y, f"${state}(t)$", ha="right")
    sheet.line((0.56, y), (fork, y))
    sheet.dot(fork, y)
    for side, basis, factor in zip((1, -1), (r"\sin", r"\cos"), factors, strict=True):
        arm = y + side * _ARM
        sheet.arrow((fork, y), (fork, arm), (mix - RADIUS, arm))
        sheet.arrow((mix, arm), (integrate - width / 2, arm))
        sheet.box(integrate, arm, width, 0.54, integral)
        sheet.arrow((integrate, arm), (remix - RADIUS, arm))
        sheet.text((integrate + width / 2 + remix - RADIUS) / 2, arm + 0.12, factor)
        sheet.arrow((remix, arm), (total, arm), (total, y + side * RADIUS))
        for x, carrier in ((mix, rf"${basis}\,{frequency} t$"), (remix, rf"$U[{basis}\,{frequency} {time}]$")):
            sheet.mixer(x, arm)
            sheet.arrow((x, arm + side * 0.34), (x, arm + side * RADIUS))
            sheet.text(x, arm + side * 0.45, carrier)
    sheet.summer(total, y)
    sheet.arrow((total, y), (6.15, y))
    sheet.text(6.2, y, f"$U[{state}({time})]$", ha="left")


def algorithm(run: Factoring) -> Figure:
    """Fig. 3: the two registers of a run, and the gates of its Fourier transform."""
    sheet = Sheet(WIDTH, 4.9)
    first = run.stages["measured"].qubits
    sheet.text(_MARGIN, 4.72, f"(a) Factoring {run.number}; the dashed lines are the stages of Fig. 4", ha="left")
    _registers(sheet, run, upper=3.95, lower=3.2)
    sheet.text(_MARGIN, 2.4, f"(b) The QFT, drawn for {_DRAWN_QUBITS} qubits; the run has {first}", ha="left")
    _fourier(sheet, top=2.0)
    key = r"$H$: Hadamard.    $R_d$: a phase of $\pi / 2^d$.    $\times$: a swap, which restores the qubits' order."
    sheet.text(WIDTH / 2, 0.17, key)
    return sheet.figure


def _registers(sheet: Sheet, run: Factoring, upper: float, lower: float) -> None:
    whole, first = (run.stages[stage].qubits for stage in ("superposition", "measured"))
    for y, name, size, end in ((upper, "First", first, 6.55), (lower, "Second", whole - first, 4.35)):
        sheet.text(_MARGIN, y, f"{name}\nregister", ha="left")
        sheet.text(0.92, y, r"$|0\rangle$")
        sheet.line((1.05, y), (end, y))
        sheet.line((1.22, y - 0.06), (1.3, y + 0.06))
        sheet.text(1.26, y + 0.16, str(size))
        sheet.meter(end, y)
    sheet.text(4.35, lower - 0.28, str(run.second_register))
    sheet.box(1.75, upper, 0.5, 0.36, rf"$H^{{\otimes {first}}}$")
    mapping = "$U$\n\n" + r"$|x\rangle\,|0\rangle \mapsto$" + "\n"
    mapping += rf"$|x\rangle\,|{run.base}^x\ \mathrm{{mod}}\ {run.number}\rangle$"
    sheet.box(3.08, (upper + lower) / 2, 1.25, upper - lower + 0.36, mapping)
    sheet.box(5.42, upper, 0.7, 0.36, "QFT")
    for x, stage, bottom in ((2.22, "a", lower), (3.93, "b", lower), (4.8, "c", upper), (6.06, "d", upper)):
        sheet.line((x, bottom - 0.28), (x, upper + 0.3), color=ORANGE, linestyle="--")
        sheet.text(x, upper + 0.42, f"4({stage})", color=ORANGE)


def _fourier(sheet: Sheet, top: float) -> None:
    """The gates that `qft` gives, with the fastest qubit on top."""
    gates = [gate for gate in qft(_DRAWN_QUBITS).operations if isinstance(gate, Gate)]
    heights = [top - 0.37 * place for place in reversed(range(_DRAWN_QUBITS))]
    left, right = 0.75, WIDTH - _MARGIN
    for y in heights:
        sheet.line((left, y), (right, y))
    sheet.text(_MARGIN, heights[-1], "fastest", ha="left", color=GREY)
    sheet.text(_MARGIN, heights[0], "slowest", ha="left", color=GREY)
    for column, gate in enumerate(gates):
        x = left + (right - left) * (column + 0.7) / (len(gates) + 0.4)
        low, high = min(gate.qubits), max(gate.qubits)
        sheet.line((x, heights[low]), (x, heights[high]))
        if gate.name == "swap":
            sheet.cross(x, heights[low], 0.08)
            sheet.cross(x, heights[high], 0.08)
        elif gate.controls:
            sheet.dot(x, heights[low])
            sheet.box(x, heights[high], 0.26, 0.26, f"$R_{high - low}$")
        else:
            sheet.box(x, heights[high], 0.26, 0.26, "$H$")
