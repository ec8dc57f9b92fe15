"""How the report page is laid out, on a desk, on a phone and on paper."""

import math

from dsp_qubits.report.canvas import ACCENT, Drawing
from dsp_qubits.report.markup import paragraph, text
from dsp_qubits.report.symbols import Symbol, tag

_WIDTH, _MARGIN, _TALLEST_CIRCUIT = 1000, 16, 640  # Pixels.
_LEAST_SCALE = 0.7  # Below this, a diagram's small print cannot be read on a screen.

HEAD = f"""<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; media-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: {_WIDTH}px;
       margin: 0 auto; padding: 8px {_MARGIN}px 40px; overflow-wrap: break-word; }}
h1 {{ font-size: 1.7em; margin: .6em 0; line-height: 1.2; }}
h2 {{ font-size: 1.25em; margin: 1.6em 0 .5em; padding-top: .7em; border-top: 1px solid #c5cbd3; break-after: avoid; }}
h3 {{ font-size: 1em; margin: 0 0 .3em; }}
p {{ margin: .4em 0; color: #48515c; }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums; }}
th, td {{ text-align: left; vertical-align: top; padding: 2px 16px 2px 0; }}
th {{ font-weight: 600; }}
thead th {{ border-bottom: 1px solid #c5cbd3; }}
thead + tbody th {{ font-weight: 400; }}
audio {{ width: 100%; max-width: 480px; }}
.cards {{ display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 400px), 1fr)); gap: 28px;
         margin-top: 16px; }}
.cards > div, .key, tr, svg {{ break-inside: avoid; }}
.scrolls, .wide {{ overflow-x: auto; }}
.wide svg {{ display: block; width: 100%; height: auto; max-width: var(--most); min-width: var(--least); }}
.cue {{ display: none; color: {ACCENT}; }}
.key {{ display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 300px), 1fr)); gap: 0 16px;
       font-size: .9em; margin: 8px 0; }}
.key > div {{ display: flex; align-items: center; gap: 8px; }}
.key svg {{ flex: none; }}
@media screen {{ #circuit .wide {{ max-height: {_TALLEST_CIRCUIT}px; }} }}
@page {{ margin: 12mm; }}
@media print {{
  body {{ font-size: 13px; padding: 0; }}
  audio {{ display: none !important; }}
  .cards {{ grid-template-columns: repeat(2, minmax(0, 1fr)); }}
  .scrolls, .wide {{ overflow: visible; }}
  .wide svg {{ min-width: 0; max-height: 95vh; }}
}}
</style>"""

_KEY = (
    (Symbol("oscillator"), "An oscillator. Each qubit has one, with a sine and a cosine output."),
    (Symbol("mixer", stub="sin q0"), "A mixer multiplies. The orange stub is a wire from a qubit's oscillator."),
    (Symbol("summer"), "A summer adds its inputs, and so does a box marked Σ."),
    (Symbol("gain", caption="0.707"), "An amplifier, with its gain below it."),
    (Symbol("box", ("∫ G dt",), "F_s"), "A projector: the filter that keeps one branch. Its output is F_s or F_c."),
    (Symbol("box", ("Noise",)), "Any other block, with its main settings. A grey name is the one to probe."),
    (tag("h0"), "A name at the end of a row: the wire goes on where that name begins another row."),
)


def fitted(drawing: Drawing, name: str) -> str:
    """A drawing that shrinks to fit. Where it would get too small to read it scrolls, under a line that says so."""
    least = math.ceil(_LEAST_SCALE * drawing.width)
    always = least > _WIDTH or (name == "circuit" and drawing.height > _TALLEST_CIRCUIT)
    narrow = "screen" if always else f"screen and (max-width: {least + 3 * _MARGIN}px)"  # With a scroll bar.
    notes = "".join(map(paragraph, drawing.notes))  # Its own are at its foot, which may be out of sight.
    return (
        f"{notes}<style>@media {narrow} {{ #{name}-cue {{ display: block; }} }}</style>"
        f'<p class="cue" id="{name}-cue">This diagram is larger than its frame: scroll it to see the rest.</p>'
        f'<div class="wide" tabindex="0" style="--least:{least}px;--most:{drawing.width:.0f}px">'
        f"{''.join(strip.svg() for strip in drawing.strips())}</div>"
    )


def key() -> str:
    """What the symbols of a block diagram mean."""
    entries = []
    for symbol, meaning in _KEY:
        drawing = Drawing(f"The symbol of a {symbol.shape}", 64, symbol.above + symbol.below + 16)
        symbol.draw(drawing, 32, symbol.above + 8)
        entries.append(f"<div>{drawing.svg()}<span>{text(meaning)}</span></div>")
    return f'<div class="key">{"".join(entries)}</div>'
