"""Figures 1 and 3: how a qubit is addressed, and the circuit of Shor's algorithm."""

from matplotlib.figure import Figure

from dsp_qubits.algorithms.factoring import Factoring
from dsp_qubits.algorithms.standard import qft
from dsp_qubits.circuits.operations import Gate
from dsp_qubits.report.canvas import ACCENT, INK, MUTED, TINT, Drawing
from dsp_qubits.report.paper.results import WIDTH
from dsp_qubits.report.symbols import RADIUS, Symbol

_PIXELS = 616  # Across the page. A drawing's text then has 9 points, as that of the plots has.
_MARGIN = 9
_DRAWN_QUBITS = 5  # The whole first register's QFT has too many gates for a page.


def addressing() -> Figure:
    """Fig. 1: mix with each basis function, integrate, mix with the transformed basis functions, and sum."""
    sheet = Drawing(width=_PIXELS, height=458)
    sheet.text(_MARGIN, 16, r"(a) One qubit: $\psi = \alpha\,\sin\,\omega t + \beta\,\cos\,\omega t$", anchor="start")
    integral = r"$\dfrac{\omega}{\pi}\int_0^{2\pi/\omega} (\,\cdot\,)\;dt$"
    _two_branches(sheet, 114, r"\psi", r"\omega", integral, (r"$\alpha$", r"$\beta$"), "t")

    title = r"(b) Qubit $n$ of $N$: $\Psi = F_s\,\sin\,\omega_n t + F_c\,\cos\,\omega_n t$"
    sheet.text(_MARGIN, 222, title, anchor="start")
    integral = r"$\dfrac{2^N}{W}\int_0^{W} G(x, t)\,(\,\cdot\,)\;dt$"
    _two_branches(sheet, 320, r"\Psi", r"\omega_n", integral, ("$F_s(x)$", "$F_c(x)$"), "x")
    sheet.text(167, 430, r"Generator  $G(x, t) = \prod_{m \neq n} \cos\,\omega_m (t - x)$")
    sheet.text(440, 430, r"Window  $W = \pi\,/\,\Omega_\mathrm{fund}$")
    return _figure(sheet)


def _two_branches(
    sheet: Drawing, y: float, state: str, frequency: str, integral: str, factors: tuple[str, str], time: str
) -> None:
    fork, mix, integrate, remix, total = 84, 136, 264, 427, 493  # The x of each column.
    width = 158
    sheet.text(44, y, f"${state}(t)$", anchor="end")
    sheet.line((49, y), (fork, y))
    sheet.circle(fork, y, 2, INK)
    for side, basis, factor in zip((-1, 1), (r"\sin", r"\cos"), factors, strict=True):
        arm = y + side * 32
        sheet.arrow((fork, y), (fork, arm), (mix - RADIUS, arm))
        sheet.arrow((mix, arm), (integrate - width / 2, arm))
        sheet.arrow((integrate, arm), (remix - RADIUS, arm))
        sheet.arrow((remix, arm), (total, arm), (total, y + side * RADIUS))
        _box(sheet, integrate, arm, width, 48, integral)
        sheet.text((integrate + width / 2 + remix - RADIUS) / 2, arm - 11, factor)
        for x, carrier in ((mix, rf"${basis}\,{frequency} t$"), (remix, rf"$U[{basis}\,{frequency} {time}]$")):
            Symbol("mixer").draw(sheet, x, arm)
            sheet.arrow((x, arm + side * 31), (x, arm + side * RADIUS))
            sheet.text(x, arm + side * 40, carrier)
    sheet.arrow((total, y), (541, y))
    Symbol("summer").draw(sheet, total, y)
    sheet.text(546, y, f"$U[{state}({time})]$", anchor="start")


def algorithm(run: Factoring) -> Figure:
    """Fig. 3: the two registers of a run, and the gates of its Fourier transform."""
    sheet = Drawing(width=_PIXELS, height=431)
    first = run.stages["measured"].qubits
    sheet.text(_MARGIN, 16, f"(a) Factoring {run.number}; the dashed lines are the snapshots of Fig. 4", anchor="start")
    _registers(sheet, run, upper=84, lower=150)
    sheet.text(_MARGIN, 220, f"(b) The QFT, drawn for {_DRAWN_QUBITS} qubits; the run has {first}", anchor="start")
    _fourier(sheet, top=255)
    key = r"$H$: Hadamard.    $R_d$: a phase of $\pi / 2^d$.    $\times$: a swap, which restores the qubits' order."
    sheet.text(_PIXELS / 2, 416, key)
    return _figure(sheet)


def _registers(sheet: Drawing, run: Factoring, upper: int, lower: int) -> None:
    whole, first = (run.stages[name].qubits for name in ("superposition", "measured"))
    for y, name, size, end in ((upper, "First", first, 576), (lower, "Second", whole - first, 383)):
        sheet.text(_MARGIN, y - 7, name, anchor="start")
        sheet.text(_MARGIN, y + 7, "register", anchor="start")
        sheet.text(81, y, r"$|0\rangle$")
        sheet.line((92, y), (end, y))
        sheet.line((107, y + 5), (114, y - 5))
        sheet.text(111, y - 14, str(size))
        sheet.meter(end, y)
    sheet.text(383, lower + 25, str(run.second_register))
    _box(sheet, 154, upper, 44, 32, rf"$H^{{\otimes {first}}}$")
    _box(sheet, 271, (upper + lower) / 2, 110, lower - upper + 32, r"$|x\rangle\,|0\rangle \mapsto$")
    sheet.text(271, upper + 6, "$U$")
    sheet.text(271, lower - 16, rf"$|x\rangle\,|{run.base}^x\ \mathrm{{mod}}\ {run.number}\rangle$")
    _box(sheet, 477, upper, 62, 32, "QFT")
    for x, panel, bottom in ((195, "a", lower), (346, "b", lower), (422, "c", upper), (533, "d", upper)):
        for y in range(upper - 26, bottom + 25, 6):
            sheet.line((x, y), (x, y + 4), colour=ACCENT)
        sheet.text(x, upper - 37, f"4({panel})", colour=ACCENT)


def _fourier(sheet: Drawing, top: float) -> None:
    """The gates that `qft` gives, with the fastest qubit on top."""
    gates = [gate for gate in qft(_DRAWN_QUBITS).operations if isinstance(gate, Gate)]
    heights = [top + 33 * place for place in reversed(range(_DRAWN_QUBITS))]
    left, right = 66, _PIXELS - _MARGIN
    for y in heights:
        sheet.line((left, y), (right, y))
    sheet.text(_MARGIN, heights[-1], "fastest", anchor="start", colour=MUTED)
    sheet.text(_MARGIN, heights[0], "slowest", anchor="start", colour=MUTED)
    for column, gate in enumerate(gates):
        x = left + (right - left) * (column + 0.7) / (len(gates) + 0.4)
        low, high = min(gate.qubits), max(gate.qubits)
        sheet.line((x, heights[low]), (x, heights[high]))
        if gate.name == "swap":
            sheet.cross(x, heights[low], 5)
            sheet.cross(x, heights[high], 5)
        elif gate.controls:
            sheet.circle(x, heights[low], 2.5, INK)
            _box(sheet, x, heights[high], 23, 23, f"$R_{high - low}$")
        else:
            _box(sheet, x, heights[high], 23, 23, "$H$")


def _box(sheet: Drawing, x: float, y: float, width: float, height: float, text: str) -> None:
    sheet.box(x - width / 2, y - height / 2, width, height, fill=TINT)
    sheet.text(x, y, text)


def _figure(sheet: Drawing) -> Figure:
    figure = Figure(figsize=(WIDTH, WIDTH * sheet.height / sheet.width))
    sheet.plot(figure.add_axes((0, 0, 1, 1)), math_text=True)
    return figure
