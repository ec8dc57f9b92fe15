// A block diagram whose wires are buttons.

/** @import { Diagram } from "./types.js" */
import { svg } from "./dom.js";

/**
 * The lines of each wire are gathered into one button, with a wide unseen copy that is easy to hit.
 * @param {Diagram} diagram @param {(wire: string, isShifted: boolean) => void} choose
 */
export function diagramOf({ width, height, lines, texts }, choose) {
  const shape = (/** @type {Diagram["lines"][number]} */ { points, colour, fill }) =>
    svg(fill ? "polygon" : "polyline", { points, class: `stroke-${colour} fill-${fill ?? "none"}` });
  const nets = [...new Set(lines.map((line) => line.wire))].filter(Boolean).map((wire) => {
    const own = lines.filter((line) => line.wire === wire);
    const click = (/** @type {MouseEvent | KeyboardEvent} */ event) => choose(wire, event.shiftKey);
    const keydown = (/** @type {KeyboardEvent} */ event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      click(event);
    };
    return svg(
      "g",
      { role: "button", tabindex: 0, "data-wire": wire, click, keydown },
      svg("title", {}, wire),
      ...own.map(({ points }) => svg("polyline", { points, class: "hit" })),
      ...own.map(shape),
    );
  });
  const words = texts.map(({ x, y, text, size, colour, anchor }) =>
    svg("text", { x, y, "font-size": size, "text-anchor": anchor, class: `fill-${colour}` }, text),
  );
  const box = {
    viewBox: `0 0 ${width} ${height}`,
    "--width": `${width}px`,
    role: "group",
    "aria-label": "Block diagram",
  };
  return svg("svg", box, ...lines.filter((line) => !line.wire).map(shape), ...nets, ...words);
}
