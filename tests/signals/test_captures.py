"""Each maker's layout, written here with made-up numbers."""

import numpy as np
import pytest

import dsp_qubits as dq

ROWS = np.arange(60)
TIMES = -2e-3 + 1e-5 * ROWS
ONE, TWO = np.round(1.2 * np.cos(ROWS), 2), np.round(-0.04 * np.sin(ROWS / 3), 3)
TBS = ["Record Length,6.000000e+01", "Sample Interval,1.000000e-05", "Trigger Point,1250", *[","] * 3, "Source,CH1"]


def lines(form):
    return [
        form.format(n=n + 7, t=t, ms=t * 1e3, a=a, b=b, mv=b * 1e3)
        for n, t, a, b in zip(ROWS, TIMES, ONE, TWO, strict=True)
    ]


def beside(settings, rows):
    return [f"{settings[n] if n < len(settings) else ','},,{row}" for n, row in enumerate(rows)]


LAYOUTS = {
    "rigol-z": (
        "CH1 CH2",
        ["X,CH1,CH2,Start,Increment,", "Sequence,Volt,Volt,-2.070000e-03,1.000000e-05", *lines("{n},{a:.2e},{b:.2e},")],
    ),
    "rigol-e": ("CH1 CH2", ["X,CH1,CH2,", "Second,Volt,Volt,", *lines("{t:.7e},{a:.5e},{b:.5e},")]),
    "rigol-no-x": ("CH1 CH2", [",CH1,CH2, ", "Second,Volt,Volt, ", *lines("{t:.4e},{a:.5e},{b:.5e}, ")]),
    "keysight": ("1 2", ["x-axis,1,2", "second,Volt,Volt", *lines("{t:+.6E},{a:+.6E},{b:+.6E}")]),
    "siglent": (
        "CH1",
        [
            *("Record Length,Analog:60", "Sample Interval,CH1:0.0000100000000", "Vertical Scale,0.5,2"),
            *("Horizontal Units,us,,,", "Source,CH1", "Second,Volt", *lines("{t: .11f},{a:.5f}")),
        ],
    ),
    "tek-mso": (
        "CH1 CH2",
        [
            *("Model,MSO2024", "", "Sample Interval,1e-05", "Record Length,60", "Probe Attenuation,10,10", ",,"),
            *("Vertical Scale,1,0.1", "Label,,", "TIME,CH1,CH2", *lines("{t:.4e},{a:g},{b:g}")),
        ],
    ),
    "tek-tbs": ("CH1", beside(TBS, lines("{t:17.12f},{a:10.5f},"))),
    "tek-tbs-two": (
        "CH1 CH3",
        [
            left + right.replace("CH1", "CH3")
            for left, right in zip(*(beside(TBS, lines("{t:.12f},{" + v + "},")) for v in "ab"), strict=True)
        ],
    ),
    "pico": ("A B", ["Time,Channel A,Channel B", "(ms),(V),(mV)", "", *lines("{ms:.2f},{a:.2f},{mv:.1f}")]),
    "pico-commas": (
        "A B",
        [
            "Zeit;Channel A;Channel B",
            "(ms);(V);(mV)",
            "",
            *(x.replace(".", ",") for x in lines("{ms:.2f};{a};{mv:.1f}")),
        ],
    ),
    "quoted-commas": ("CH1", ["Time,CH1", *(x.replace(".", ",") for x in lines('"{t:.5f}","{a}"'))]),
    "units-in-names": ("out sine", ["out (V)\tsine [mV]\tTime (ms)", *lines("{a}\t{mv:.1f}\t{ms:.2f}")]),
    "bare": ("CH1 CH2", lines(" {t:.6e}  {a} {b}")),
}


def write(folder, rows, *, end="\n", encoding="utf-8"):
    path = folder / "capture.csv"
    path.write_bytes((end.join(rows) + end).encode(encoding))
    return path


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("end", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-8-sig"), ("\r", "utf-16")])
def test_each_layout_gives_its_rate_start_and_volts(layout, end, encoding, tmp_path):
    names, rows = LAYOUTS[layout]
    path = write(tmp_path, rows, end=end, encoding=encoding)
    for number, (name, volts) in enumerate(zip(names.split(), (ONE, TWO), strict=False)):
        for channel in (name, number):
            signal = dq.Signal.read(path, channel=channel)
            assert (signal.sample_rate, signal.start) == (100_000, pytest.approx(-2e-3, abs=1e-12))
            assert signal.samples == pytest.approx(volts, abs=1e-12)


@pytest.mark.parametrize("form", ["{:.4e}", "{:.5g}", "{:.6f}"])
@pytest.mark.parametrize(("rate", "start"), [(48_000, -0.0123), (123_457, 0.0), (250_000, 0.9)])
def test_rounded_times_still_give_the_rate(form, rate, start, tmp_path):
    """Past 1 s, five digits give 25 rows the same time. The file is also longer than one block."""
    rows = ["Time,CH1", *(f"{form.format(start + n / rate)},{n % 7}.000000000000" for n in range(45_000))]
    signal = dq.Signal.read(write(tmp_path, rows))
    assert signal.sample_rate == pytest.approx(rate, rel=1e-5)
    assert signal.start == pytest.approx(start, abs=0.1 / rate)
    assert (signal.samples == np.arange(45_000) % 7).all()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("copies", [0, 2])
def test_a_lost_or_repeated_row_is_refused(layout, copies, tmp_path):
    rows = LAYOUTS[layout][1]
    with pytest.raises(dq.InputError, match=r"uneven: data row 3[12] is at"):
        dq.Signal.read(write(tmp_path, [*rows[:-30], *[rows[-30]] * copies, *rows[-29:]]), channel=0)


def test_a_step_that_changes_is_refused(tmp_path):
    with pytest.raises(dq.InputError, match="uneven"):
        dq.Signal.read(write(tmp_path, ["t,CH1", *(f"{1e-5 * n**1.05:.6e},1" for n in range(300))]))


@pytest.mark.parametrize("line", [4, 30])
@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        *((mark, "is over range") for mark in ("∞", "-∞", "Infinity", "9.9E+37", "NaN")),
        ("", "has no value"),
        ("1.2e", "must be a number"),
    ],
)
def test_a_bad_value_is_named_with_its_line_and_spoils_no_other_channel(line, cell, cause, tmp_path):
    rows = list(LAYOUTS["pico"][1])
    time, _, rest = rows[line - 1].split(",")
    rows[line - 1] = f"{time},{cell},{rest}"
    path = write(tmp_path, rows)
    with pytest.raises(dq.InputError, match=f"line {line}: Channel A {cause}"):
        dq.Signal.read(path, channel="Channel A")
    assert dq.Signal.read(path, channel="channel b").samples == pytest.approx(TWO)


@pytest.mark.parametrize("channel", ["CH3", 2, -1, 0.5])
def test_an_unknown_channel_lists_the_known(channel, tmp_path):
    with pytest.raises(dq.InputError, match=r"has no channel .*'CH1', 'CH2'"):
        dq.Signal.read(write(tmp_path, LAYOUTS["rigol-e"][1]), channel=channel)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([], "is empty"),
        (["X,CH1", "Second,Volt"], "not a capture"),
        (["t,CH1", "0,1", "1e-320,2", "2e-320,3"], "must rise"),
        (["t,CH1", "0,1", "nan,2", "2,3"], "line 3: time must be a number"),
        (["CH1,CH2", *lines("{a},{b}")], "no column of times"),
        (["Time,CH1", "(min),(V)", *lines("{t},{a}")], "the unit 'min'"),
        (["X,CH1", "Sequence,Volt", *lines("{n},{a}")], "no Start and Increment"),
        (["Time,CH1", *(x.replace(".", ",") for x in lines("{ms:.2f},{a:.2f}"))], "decimal commas"),
        (["Time;CH1", "0,1;1,5", "0,2;1.234", "0,3;2"], "line 3: CH1 must be a number with a decimal comma"),
    ],
)
def test_a_file_that_cannot_be_read_gets_its_cause(rows, cause, tmp_path):
    with pytest.raises(dq.InputError, match=cause):
        dq.Signal.read(write(tmp_path, rows))


def test_doubts_are_told(tmp_path):
    rows = LAYOUTS["tek-mso"][1]
    with pytest.warns(UserWarning, match="none was chosen, so 'CH1' is read"):
        assert dq.Signal.read(write(tmp_path, rows)).samples == pytest.approx(ONE)
    with pytest.warns(UserWarning, match="has 30 of the 60 rows"), pytest.warns(UserWarning, match="states a step"):
        assert dq.Signal.read(write(tmp_path, rows[:9] + rows[9::2]), channel=0).sample_rate == 50_000
