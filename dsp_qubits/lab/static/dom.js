// Small helpers for making elements. Text only ever goes in as text, never as markup.

/** @typedef {Node | string | false | null | undefined} Child */
/** @typedef {Record<string, string | number | boolean | undefined | ((event: any) => unknown)>} Attributes */

const ICONS = {
  wave: "M2 12c2.2-10 4.4-10 6.7 0s4.4 10 6.6 0 4.5-10 6.7 0",
  undo: "M9 5 4 10l5 5M4 10h10a5 5 0 0 1 0 10h-3",
  redo: "m15 5 5 5-5 5M20 10H10a5 5 0 0 0 0 10h3",
  sound: "M4 9v6h4l5 4V5L8 9zM16.5 8.5a5 5 0 0 1 0 7M19 6a8.5 8.5 0 0 1 0 12",
  stop: "M7 7h10v10H7z",
  first: "M6 6v12M18 6l-7 6 7 6",
  back: "m15 6-7 6 7 6",
  next: "m9 6 7 6-7 6",
  last: "M18 6v12M6 6l7 6-7 6",
  inside: "M10.5 4a6.5 6.5 0 1 0 0 13 6.5 6.5 0 0 0 0-13M15.5 15.5 20 20M8 10.5h5M10.5 8v5",
  bin: "M5 7h14M10 4h4M7 7l1 13h8l1-13",
  save: "M12 4v11m-4.5-4.5L12 15l4.5-4.5M5 19.5h14",
  theme: "M20 14a8 8 0 0 1-10-10 8 8 0 1 0 10 10",
  close: "m7 7 10 10M17 7 7 17",
  blank: "M6 3.5h8l4.5 4.5v12.5H6zM12 11v6M9 14h6",
  copy: "M9 9h11v11H9zM5 15H4V4h11v1",
  block: "M4 8V4h4M16 4h4v4M20 16v4h-4M8 20H4v-4M11 4h2M11 20h2M4 11v2M20 11v2",
  plus: "M12 6v12M6 12h12",
  minus: "M6 12h12",
  again: "M5 5v4.5h4.5M5.3 9.5A7.2 7.2 0 1 1 5 13.5",
  measure: "M4 17a8 8 0 0 1 16 0M12 17l6-10",
  cx: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18v18M3 12h18",
};

/**
 * An element. An attribute that is a function listens to the event of that name, and one like `--x` is a style.
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag @param {Attributes} attributes @param {...Child} children
 */
export function h(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

/** @param {string} tag @param {Attributes} attributes @param {...Child} children */
export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * @template {HTMLElement | SVGElement} E
 * @param {E} element @param {Attributes} attributes
 */
export function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (name.startsWith("--")) element.style.setProperty(name, String(value));
    else {
      const isWord = name.startsWith("aria-") || typeof value !== "boolean";
      const text = value === undefined ? null : isWord ? String(value) : value ? "" : null;
      if (text === null) element.removeAttribute(name);
      else if (text !== element.getAttribute(name)) element.setAttribute(name, text);
    }
  }
  return element;
}

/** @param {Element} element @param {...Child} children */
export function fill(element, ...children) {
  element.replaceChildren(...children.filter((child) => child !== false && child !== null && child !== undefined));
}

/**
 * As `fill`, for children that have no listeners. Those that are the same stay, and so need no new layout.
 * @param {Element} element @param {...Child} children
 */
export function write(element, ...children) {
  const old = [...element.childNodes];
  const nodes = children.flatMap((child) => (child ? [typeof child === "string" ? new Text(child) : child] : []));
  for (const [index, node] of nodes.entries()) {
    if (!old[index]) element.append(node);
    else if (!old[index].isEqualNode(node)) old[index].replaceWith(node);
  }
  for (const node of old.slice(nodes.length)) node.remove();
}

/**
 * @template {HTMLElement | SVGElement} E
 * @param {E} element @param {Attributes} attributes @param {Child[]} children
 */
function filled(element, attributes, children) {
  fill(element, ...children);
  return set(element, attributes);
}

/** @param {keyof typeof ICONS} name */
export function icon(name) {
  return svg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": true }, svg("path", { d: ICONS[name] }));
}

/**
 * A button that shows only an icon.
 * @param {keyof typeof ICONS} name @param {string} label @param {(event: MouseEvent) => unknown} click
 */
export function iconButton(name, label, click) {
  return h("button", { class: "plain", title: label, "aria-label": label, click }, icon(name));
}

/**
 * A box to type a value in. `show` leaves it alone while it is typed in. Ctrl-Z first takes back what has been typed,
 * and only then reaches the document's undo.
 * @param {string} label @param {(text: string) => unknown} take It returns false to refuse the text, which then stays.
 */
export function valueBox(label, take) {
  let shown = "";
  const restore = () => {
    set(box, { "data-refused": false }).value = shown;
  };
  const change = () => {
    if (take(box.value.trim()) === false) set(box, { "data-refused": true });
    else restore();
  };
  const keydown = (/** @type {KeyboardEvent} */ event) => {
    const isUndo = (event.ctrlKey || event.metaKey) && event.key.toLowerCase() === "z";
    if (box.value === shown || !(isUndo || event.key === "Escape")) return;
    event.preventDefault();
    event.stopPropagation();
    restore();
  };
  const typing = { spellcheck: "false", autocapitalize: "off", change, keydown, blur: restore };
  const box = h("input", { class: "value", "aria-label": label, ...typing });
  const show = (/** @type {string} */ text) => {
    if (text === shown) return;
    shown = text;
    restore();
  };
  return { box, show };
}

/**
 * Make some buttons one stop of the Tab key. The arrows move among them.
 * @param {HTMLElement} element @param {HTMLElement[]} buttons
 */
export function toolbar(element, buttons) {
  const enter = (/** @type {HTMLElement} */ chosen) => {
    for (const button of buttons) button.tabIndex = button === chosen ? 0 : -1;
  };
  const keydown = (/** @type {any} */ event) => {
    const step = ["ArrowLeft", "", "ArrowRight"].indexOf(event.key) - 1;
    if (Math.abs(step) !== 1 || !buttons.includes(event.target)) return;
    const next = buttons[(buttons.indexOf(event.target) + step + buttons.length) % buttons.length];
    event.preventDefault();
    enter(next);
    next.focus();
  };
  enter(buttons[0]);
  return set(element, { role: "toolbar", keydown });
}

/**
 * Makes a function that calls `draw` only when its arguments are not those of the last call.
 * @template {unknown[]} A
 * @param {(...inputs: A) => void} draw
 */
export function onChange(draw) {
  /** @type {A | null} */
  let last = null;
  return (/** @type {A} */ ...inputs) => {
    if (last && inputs.every((input, index) => input === last?.[index])) return;
    last = inputs;
    draw(...inputs);
  };
}

/**
 * A value with its unit, and a prefix that suits it.
 * @param {number} value @param {string} unit
 */
export function quantity(value, unit) {
  const size = Math.abs(value);
  const step = size ? Math.min(Math.max(Math.floor(Math.log10(size) / 3 + 1e-9), unit === "Hz" ? 0 : -3), 3) : 0;
  return `${Number((value / 1000 ** step).toPrecision(4))} ${"nµm kMG"[step + 3].trim()}${unit}`.replace("-", "−");
}

/**
 * An infidelity in two digits. Rounding error is shown as 0.
 * @param {number} loss
 */
export function lossText(loss) {
  if (Math.abs(loss) < 1e-14) return "0";
  return Math.abs(loss) < 0.01 ? loss.toExponential(1) : loss.toPrecision(2);
}

/** @param {string} bits */
export function ket(bits) {
  return `|${bits}⟩`;
}

/** @param {number} chance */
export function percent(chance) {
  return `${Number((100 * chance).toFixed(1))}%`;
}
