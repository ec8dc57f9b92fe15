// The scope and the spectrum analyser. Their screens are dark in either theme.

/** @import { Scope, Spectrum, View } from "./types.js" */
import { h, ket, quantity, set, write } from "./dom.js";

const [GROUND, GRID, AXIS, LABEL] = ["#0d1424", "#1d2942", "#34446a", "#93a3c4"];
const [FIRST, SECOND, LINES] = ["#4fe3c1", "#ff9e6b", "#ffd166"];
const [TOP_DB, FLOOR_DB] = [10, -120];
const MARGINS = { left: 62, right: 14, top: 10, bottom: 24 };

/**
 * @typedef {object} Plot
 * @property {number[]} across The ends of the x axis.
 * @property {number[]} up The ends of the y axis.
 * @property {number[]} ticks Of the y axis.
 * @property {string} unit Of the x axis.
 * @property {{colour: string, values: number[], span: number[], isFilled?: boolean}[]} traces
 * @property {number[][]} [dots] The x and the y of each point of an X-Y plot.
 * @property {{x: number, y: number, text: string}[]} marks Those that come first win where they overlap.
 * @property {(value: number) => string} label A tick of the y axis.
 * @property {(value: number) => string} spell A value of the y axis, with its unit.
 */

/**
 * The least round number that no value is far beyond.
 * @param {number[]} values
 */
function fullScale(values) {
  const peak = Math.max(...values.map(Math.abs), 1e-9);
  const decade = 10 ** Math.floor(Math.log10(peak));
  return { peak, fitting: decade * ([1, 2, 4, 6].find((step) => 1.02 * step * decade >= peak) ?? 10) };
}

/**
 * The real and the imaginary part of one wire, or the real parts of two.
 * @param {Scope[]} scopes @param {Plot | null} last Its scale is kept while the trace fits, so that a change of level shows.
 * @returns {Plot}
 */
export function scopePlot(scopes, last) {
  const traces = scopes.flatMap(({ span: [start, stop], parts }) =>
    (scopes.length > 1 ? parts.slice(0, 1) : parts).map((values) => ({
      values,
      span: [start, stop - (stop - start) / values.length],
    })),
  );
  const [{ span: across, unit }] = scopes;
  const { peak, fitting } = fullScale([...traces.flatMap(({ values }) => values), unit ? 1e-4 : 0]);
  const before = last?.ticks.at(-1) ?? 0;
  const full = peak > 0.35 * before && peak < 1.25 * before ? before : fitting;
  return {
    across,
    up: [-1.25 * full, 1.25 * full],
    ticks: [-1, -0.5, 0, 0.5, 1].map((share) => share * full),
    unit: "s",
    traces: traces.map((trace, index) => ({ ...trace, colour: index ? SECOND : FIRST })).reverse(),
    marks: [],
    label: (value) => (unit && value ? quantity(value, unit) : plain(value)),
    spell: (value) => (unit ? quantity(Number(value.toPrecision(3)), unit) : value.toPrecision(3)),
  };
}

/**
 * @param {number[][] | null} dots
 * @returns {Plot}
 */
export function xyPlot(dots) {
  const [wide, tall] = [0, 1].map((axis) => fullScale(dots?.[axis] ?? [1]).fitting);
  const ticks = [-1, -0.5, 0, 0.5, 1].map((share) => share * tall);
  const axes = { across: [-1.25 * wide, 1.25 * wide], up: [-1.25 * tall, 1.25 * tall], ticks, unit: "" };
  return { ...axes, traces: [], dots: dots ?? [[], []], marks: [], label: plain, spell: plain };
}

/**
 * The basis state of each strong line.
 * @param {View} view
 */
export function stateMarks({ spectrum: { span, levels }, amplitudes: { states, lines, read }, wire }) {
  const size = (/** @type {number} */ index) => Math.hypot(...read[index]);
  const bin = (/** @type {number} */ x) => Math.round(((x - span[0]) / (span[1] - span[0])) * (levels.length - 1));
  return (wire ? [] : (lines ?? []))
    .map((x, index) => ({ x, y: levels[bin(x)], text: ket(states[index]), size: Number(size(index).toFixed(3)) }))
    .filter((mark) => mark.size > 0.15 * Math.max(...read.map((pair) => Math.hypot(...pair))))
    .sort((one, other) => other.size - one.size);
}

/**
 * @param {Spectrum[]} spectra Of one wire or two. @param {Plot["marks"]} marks
 * @returns {Plot}
 */
export function spectrumPlot(spectra, marks = []) {
  const colours = spectra.length > 1 ? [FIRST, SECOND] : [LINES];
  const traces = spectra.map(({ levels, span }, index) => ({
    colour: colours[index],
    values: levels,
    span,
    isFilled: true,
  }));
  const highest = Math.max(...spectra.flatMap(({ levels }) => levels));
  const raised = 30 * Math.max(Math.ceil((highest - TOP_DB) / 30), 0);
  return {
    across: [Math.min(...spectra.map(({ axis }) => axis[0])), spectra[0].axis[1]],
    up: [FLOOR_DB + raised, TOP_DB + 8 + raised],
    ticks: [0, -30, -60, -90, -120].map((tick) => tick + raised),
    unit: "Hz",
    traces: traces.reverse(),
    marks,
    label: plain,
    spell: (value) => (value < -190 ? "silent" : `${value.toFixed(1)} dB`),
  };
}

/** @param {number} value */
function plain(value) {
  return `${Number(value.toPrecision(3))}`.replace("-", "−");
}

/**
 * A screen that redraws itself as its size changes, and reads out the values under the pointer.
 * @param {string} title
 */
export function screen(title) {
  const canvas = h("canvas", { role: "img", "aria-label": title });
  const [key, reading] = [h("small"), h("small", { class: "reading" })];
  /** @type {Plot | null} */ let plot = null;
  /** @type {number | null} */ let pointer = null;
  let size = [0, 0];
  const draw = () => write(reading, plot && size[0] > 0 && paint(canvas, size, plot, pointer));
  const point = (/** @type {number | null} */ x) => {
    pointer = x;
    draw();
  };
  set(canvas, { pointermove: (event) => point(event.offsetX), pointerleave: () => point(null) });
  new ResizeObserver(([{ contentRect }]) => {
    size = [contentRect.width, contentRect.height];
    [canvas.width, canvas.height] = size.map((side) => Math.round(side * devicePixelRatio));
    draw();
  }).observe(canvas);
  const heading = h("header", {}, h("h2", {}, title), reading, key);
  const element = h("section", { class: "card screen" }, heading, h("div", {}, canvas));
  const show = (/** @type {(last: Plot | null) => Plot} */ next) => {
    plot = next(plot);
    draw();
  };
  return { element, key, show };
}

/**
 * @param {HTMLCanvasElement} canvas @param {number[]} size @param {Plot} plot @param {number | null} pointer
 * @returns {string} The values under the pointer.
 */
function paint(canvas, [width, height], plot, pointer) {
  const pen = canvas.getContext("2d", { alpha: false });
  if (!pen) return "";
  pen.setTransform(canvas.width / width, 0, 0, canvas.height / height, 0, 0);
  pen.fillStyle = GROUND;
  pen.fillRect(0, 0, width, height);
  const { across, up } = plot;
  const [left, right, top, bottom] = [MARGINS.left, width - MARGINS.right, MARGINS.top, height - MARGINS.bottom];
  const toX = (/** @type {number} */ x) => left + ((x - across[0]) / (across[1] - across[0])) * (right - left);
  const toY = (/** @type {number} */ y) => bottom - ((y - up[0]) / (up[1] - up[0])) * (bottom - top);
  pen.font = "11px Inter, system-ui, sans-serif";
  pen.textBaseline = "middle";
  pen.textAlign = "right";
  for (const tick of plot.ticks) {
    pen.fillStyle = tick ? GRID : AXIS;
    pen.fillRect(left, Math.round(toY(tick)), right - left, 1);
    pen.fillStyle = LABEL;
    pen.fillText(plot.label(tick), left - 7, toY(tick));
  }
  pen.textAlign = "center";
  for (const tick of ticksOf(across, (right - left) / 70)) {
    const text = tick && plot.unit ? quantity(tick, plot.unit) : plain(tick);
    pen.fillStyle = tick ? GRID : AXIS;
    pen.fillRect(Math.round(toX(tick)), top, 1, bottom - top);
    pen.fillStyle = LABEL;
    pen.fillText(text, Math.min(toX(tick), width - 4 - pen.measureText(text).width / 2), bottom + 13);
  }

  pen.save();
  pen.beginPath();
  pen.rect(left, 0, right - left, bottom + 1);
  pen.clip();
  // The tallest trace goes first, so that it hides no other.
  const swing = (/** @type {Plot["traces"][number]} */ { values }) => Math.max(...values) - Math.min(...values);
  for (const trace of plot.traces.toSorted((one, other) => swing(other) - swing(one))) {
    const heights = trace.values.map((value) => Math.min(toY(value), bottom + 4));
    paintTrace(pen, trace, toX(trace.span[0]), toX(trace.span[1]), heights, bottom);
  }
  const [xs, ys] = plot.dots ?? [[], []];
  pen.fillStyle = LINES;
  for (const [index, x] of xs.entries()) pen.fillRect(toX(x) - 1, toY(ys[index]) - 1, 2, 2);
  pen.restore();

  for (const { values, span, isFilled } of plot.traces) {
    // The noise floor ends at the Nyquist frequency. Without a label that would look like a filter's edge.
    if (!isFilled || right - toX(span[1]) < 50 || values[values.length - 1] < up[0]) continue;
    pen.fillStyle = LABEL;
    for (const [line, word] of ["not", "simulated"].entries())
      pen.fillText(word, (right + toX(span[1])) / 2, bottom - 26 + 13 * line);
  }

  /** @type {number[]} */
  const taken = [];
  pen.fillStyle = "#eef3ff";
  for (const { x, y, text } of plot.marks) {
    if (taken.some((other) => Math.abs(other - toX(x)) < pen.measureText(text).width + 4)) continue;
    taken.push(toX(x));
    pen.fillText(text, toX(x), Math.max(toY(y) - 10, 7));
  }

  if (plot.dots || pointer === null || pointer < left || pointer > right) return "";
  pen.fillStyle = LABEL;
  pen.fillRect(Math.round(pointer), top, 1, bottom - top);
  const x = across[0] + ((pointer - left) / (right - left)) * (across[1] - across[0]);
  const readings = plot.traces.toReversed().map(({ values, span, isFilled }) => {
    const step = (span[1] - span[0]) / (values.length - 1);
    // On the spectrum, the reading jumps to the highest point within a few pixels.
    const reach = isFilled ? Math.ceil((4 * (across[1] - across[0])) / (right - left) / step) : 0;
    const near = Array.from({ length: 2 * reach + 1 }, (_, index) => Math.round((x - span[0]) / step) - reach + index);
    const [best] = near.filter((index) => index in values).sort((one, other) => values[other] - values[one]);
    return { x: span[0] + best * step, y: values[best] };
  });
  if (readings[0].y === undefined) return "beyond the simulated band";
  return `${quantity(readings[0].x, plot.unit)}: ${readings.map(({ y }) => plot.spell(y)).join(", ")}`;
}

/**
 * A dense trace is drawn as an upright stroke for each column of pixels, which is many times quicker than its path.
 * @param {CanvasRenderingContext2D} pen @param {Plot["traces"][number]} trace
 * @param {number} start @param {number} stop @param {number[]} heights @param {number} floor All in pixels.
 */
function paintTrace(pen, { colour, isFilled }, start, stop, heights, floor) {
  const pitch = (stop - start) / (heights.length - 1);
  const travel = heights.reduce((sum, y, index) => sum + Math.abs(y - (heights[index - 1] ?? y)), 0);
  if (!isFilled && travel < 6 * (stop - start)) {
    const path = new Path2D();
    for (const [index, y] of heights.entries()) path.lineTo(start + pitch * index, y);
    // A wide, faint stroke under the trace is its glow.
    Object.assign(pen, { lineJoin: "bevel", lineWidth: 6, strokeStyle: `${colour}22` }).stroke(path);
    Object.assign(pen, { lineWidth: 1.7, strokeStyle: colour }).stroke(path);
    return;
  }
  const at = (/** @type {number} */ place) => {
    const index = Math.min(Math.floor(place), heights.length - 2);
    return heights[index] + (heights[index + 1] - heights[index]) * (place - index);
  };
  const shade = pen.createLinearGradient(0, 0, 0, floor);
  shade.addColorStop(0.1, colour);
  shade.addColorStop(0.5, `${colour}55`);
  shade.addColorStop(1, `${colour}14`);
  const dot = 1 / pen.getTransform().a;
  for (let x = Math.round(start / dot) * dot; x < stop; x += dot) {
    const [from, to] = [x, x + dot].map((edge) => Math.min(Math.max((edge - start) / pitch, 0), heights.length - 1));
    const column = [at(from), ...heights.slice(Math.ceil(from), Math.floor(to) + 1), at(to)];
    const [high, low] = [Math.min(...column), Math.max(...column)];
    if (isFilled) Object.assign(pen, { fillStyle: shade }).fillRect(x, low, dot, Math.max(floor - low, 0));
    Object.assign(pen, { fillStyle: colour }).fillRect(x - 0.5, high - 0.5, 1.2, low - high + 1);
  }
}

/**
 * At most about `count` round values between two ends.
 * @param {number[]} ends @param {number} count
 */
function ticksOf([low, high], count) {
  const least = (high - low) / Math.max(count, 2);
  const decade = 10 ** Math.floor(Math.log10(least));
  const step = decade * ([1, 2, 2.5, 5].find((factor) => factor * decade >= least) ?? 10);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, index) => (first + index) * step);
}
