// A small Bloch sphere, seen from a little above and from the side, with |0⟩ at the top.

import { h, set, svg } from "./dom.js";

const RADIUS = 18;
const [AZIMUTH, ELEVATION] = [0.45, 0.3]; // Of the eye, in radians.

/**
 * Where a point is drawn. X points towards the eye and to the left, Y to the right, and Z up.
 * @param {number[]} point
 */
function projected([x, y, z]) {
  const near = x * Math.cos(AZIMUTH) + y * Math.sin(AZIMUTH);
  const across = y * Math.cos(AZIMUTH) - x * Math.sin(AZIMUTH);
  return [RADIUS * across, RADIUS * (near * Math.sin(ELEVATION) - z * Math.cos(ELEVATION))];
}

/** @param {number[]} from @param {number[]} to */
function segment(from, to) {
  return `M${projected(from)}L${projected(to)}`;
}

/** @param {number} qubit */
export function blochSphere(qubit) {
  const axes = [segment([-1, 0, 0], [1, 0, 0]), segment([0, -1, 0], [0, 1, 0]), segment([0, 0, -1], [0, 0, 1])];
  const [shadow, arrow] = ["shadow", "arrow"].map((name) => svg("path", { class: name }));
  const tip = svg("circle", { class: "tip", r: 2.6 });
  const picture = svg(
    "svg",
    { viewBox: "-21 -21 42 42", "aria-hidden": true },
    svg("circle", { class: "ball", r: RADIUS }),
    svg("ellipse", { rx: RADIUS, ry: RADIUS * Math.sin(ELEVATION) }),
    svg("path", { d: axes.join("") }),
    shadow,
    arrow,
    tip,
  );
  const element = h("span", { class: "bloch", role: "img" }, picture);

  /** @param {number[] | undefined} vector */
  function show(vector) {
    const [x, y, z] = vector ?? [0, 0, 0];
    const [cx, cy] = projected([x, y, z]);
    set(arrow, { d: segment([0, 0, 0], [x, y, z]) });
    set(shadow, { d: segment([0, 0, 0], [x, y, 0]) + segment([x, y, 0], [x, y, z]) });
    set(tip, { cx, cy, visibility: vector ? "visible" : "hidden" });
    const figures = Object.entries({ x, y, z, length: Math.hypot(x, y, z) }).map(
      ([name, value]) => `${name} ${Number(value.toFixed(3))}`,
    );
    const words = `Bloch sphere of q${qubit}${vector ? `: ${figures.join(", ")}` : ""}`;
    set(element, { "aria-label": words, title: `${words}. The arrow shrinks as the qubit becomes entangled.` });
  }
  return { element, show };
}
