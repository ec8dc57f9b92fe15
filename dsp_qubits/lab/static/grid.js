// The circuit on its wires, under the palette: drawing, dragging and keys.

/** @import { Circuit, Step } from "./types.js" */
/** @import { Spot } from "./circuit.js" */
/** @import { Editor } from "./editor.js" */
import { angleAt, notchOf } from "./angle.js";
import { blochSphere } from "./bloch.js";
import { bitNames, bottom, indexAt, top, widthOf } from "./circuit.js";
import { fill, h, icon, iconButton, lossText, onChange, percent, quantity, set, toolbar, write } from "./dom.js";
import { dragsAfterHold, press } from "./drag.js";
import { face, PALETTE } from "./gates.js";
import { conditionText, statement } from "./writer.js";

const COLUMN = 54;
const MARGIN = 22; // The wire before the first column, on which the prepared state is probed.
const EDGE = 14; // Pixels inside the end of the strip, from which on a drag scrolls it.
const ARROWS = new Map(Object.entries({ ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }));
const KEYS =
  "Arrows move the cursor, a letter places a gate, Shift and an arrow moves it, + and − turn it, Delete removes it, " +
  "V begins and ends a block, Ctrl-C copies and Ctrl-V pastes, Enter looks inside, and [ and ] step.";

/** @param {Editor} editor */
export function grid(editor) {
  const { session } = editor;
  const rowHeight = () => (session.circuit.qubits > 6 ? 44 : 54);
  const [names, meters, parts] = ["names", "meters", "parts"].map((name) => h("div", { class: name }));
  const [probe, cursor, drop, marks] = ["probe", "cursor", "drop", "marks"].map((name) => h("div", { class: name }));
  const spoken = h("div", { class: "unseen", "aria-live": "polite" });
  const board = h("div", { class: "board", tabindex: 0, role: "application", "aria-label": `Circuit. ${KEYS}` });
  const scroller = h("div", { class: "scroller", tabindex: -1 }, board);
  const cues = [-1, 1].map((way) => {
    const scroll = () => scroller.scrollBy({ left: 0.7 * way * scroller.clientWidth, behavior: "smooth" });
    const label = `More gates to the ${way < 0 ? "left" : "right"}`;
    return set(iconButton(way < 0 ? "back" : "next", label, scroll), { class: "cue", tabindex: -1, hidden: true });
  });
  const tools = PALETTE.flat().map(({ name, key, title }) => {
    const button = h("button", { class: "tool", title: `${title} (${key})`, "aria-label": title, "data-tool": name });
    button.append(face(name));
    return set(button, {
      pointerdown: (event) =>
        press(event, button, { click: () => arm(name), ...carrying(face(name), (to) => to && editor.place(name, to)) }),
      click: (event) => event.detail === 0 && editor.place(name, { ...editor.cursor, side: 1 }),
    });
  });
  const groups = PALETTE.map((group) => h("div", {}, ...group.map((tool) => tools[PALETTE.flat().indexOf(tool)])));
  const palette = toolbar(h("div", { class: "palette", "aria-label": "Gates" }, ...groups), tools);
  const fewer = iconButton("minus", "Remove the last qubit", () => editor.resize(session.circuit.qubits - 1));
  const more = iconButton("plus", "Add a qubit", () => editor.resize(session.circuit.qubits + 1));
  const strip = h("div", { class: "strip" }, scroller, ...cues);
  const heads = h("div", { class: "heads" }, names, h("div", { class: "resize" }, fewer, more));
  const wires = h("div", { class: "wires" }, strip, heads, meters);
  const element = h("div", { class: "grid" }, palette, wires, spoken);
  board.append(probe, marks, parts, cursor, drop);

  /** @param {string} name */
  function arm(name) {
    editor.tool = editor.tool === name ? "" : name;
    editor.say("");
  }

  let stripWidth = Number.POSITIVE_INFINITY;
  let scrolled = 0;
  function showCues() {
    cues[0].hidden = scrolled < MARGIN;
    cues[1].hidden = MARGIN + widthOf(session.circuit) * COLUMN - scrolled <= stripWidth + 8;
  }
  new ResizeObserver(() => {
    stripWidth = scroller.clientWidth;
    showCues();
  }).observe(scroller);
  scroller.addEventListener("scroll", () => {
    scrolled = scroller.scrollLeft;
    showCues();
  });

  /**
   * The spot nearest to a pointer among those in view, and whether the pointer is above or below the wires.
   * @param {PointerEvent} event
   */
  function spotOf({ clientX, clientY }) {
    const [inner, outer] = [board.getBoundingClientRect(), scroller.getBoundingClientRect()];
    const row = Math.floor((clientY - inner.top) / rowHeight());
    const x = Math.min(Math.max(clientX, outer.left), outer.right - 1);
    const across = Math.max((x - inner.left - MARGIN) / COLUMN, 0);
    return {
      column: Math.floor(across),
      row: Math.min(Math.max(row, 0), session.circuit.qubits - 1),
      side: across % 1 < 0.5 ? -1 : 1,
      isOff: clientY < inner.top - 12 || row > session.circuit.qubits,
    };
  }

  /**
   * While a drag is at or past an end of the strip, scroll it.
   * @param {PointerEvent} event
   */
  function scrollTowards({ clientX }) {
    const { left, right } = scroller.getBoundingClientRect();
    const past = Math.max(clientX - right + EDGE, 0) + Math.min(clientX - left - EDGE, 0);
    scroller.scrollLeft += Math.min(Math.max(past / 2, -12), 12);
  }

  /** @param {Spot | null} spot */
  function showDrop(spot, isMoving = false) {
    const there = spot && session.circuit.operations[indexAt(session.circuit, spot)];
    const isTaken = there && !(isMoving && editor.selection.includes(there));
    const column = (spot?.column ?? 0) + (isTaken ? spot.side / 2 : 0);
    set(drop, { hidden: !spot, class: isTaken ? "drop between" : "drop", "--column": column, "--row": spot?.row });
  }

  /**
   * The part of a gesture that carries a shape along, and lets it go on a spot or, with null, off the wires.
   * @param {Node} shape @param {(spot: Spot | null) => unknown} onDrop
   */
  function carrying(shape, onDrop, isMoving = false) {
    const ghost = h("div", { class: "ghost" }, shape);
    return {
      move(/** @type {PointerEvent} */ event) {
        const [{ left, top }, spot] = [element.getBoundingClientRect(), spotOf(event)];
        set(ghost, { "--x": event.clientX - left, "--y": event.clientY - top, "data-lost": spot.isOff && isMoving });
        if (!ghost.isConnected) element.append(ghost);
        showDrop(spot.isOff ? null : spot, isMoving);
        if (!spot.isOff) scrollTowards(event);
      },
      end(/** @type {PointerEvent | null} */ event) {
        ghost.remove();
        showDrop(null);
        if (!event) return;
        const spot = spotOf(event);
        onDrop(spot.isOff ? null : spot);
        takeFocus();
      },
    };
  }

  /**
   * Probe the wire after the last gate to the left of a click.
   * @param {MouseEvent} event
   */
  function probeAt(event) {
    const passed = Math.round((event.clientX - board.getBoundingClientRect().left - MARGIN) / COLUMN);
    const operation = session.circuit.operations.findLastIndex(({ column }) => column < passed);
    const exact = session.steps.findIndex((step) => step.operation === operation);
    session.probe(exact < 0 ? session.steps.findLastIndex((step) => !step.final && step.operation < operation) : exact);
  }

  let isPointing = false;
  /** The focus comes by a pointer, so the cursor is not shown and selects nothing. */
  function takeFocus() {
    set(board, { "data-keyed": false });
    isPointing = true;
    board.focus({ preventScroll: true });
    isPointing = false;
  }

  /** @param {PointerEvent} down */
  function onPress(down) {
    takeFocus(); // An angle that is being typed goes to its own gate first.
    const spot = spotOf(down);
    const shape = editor.tool ? null : /** @type {Element} */ (down.target).closest(".face");
    const click = () => {
      showDrop(null);
      if (editor.tool) editor.place(editor.tool, spot);
      else if (down.shiftKey || editor.anchor) {
        editor.anchor ??= editor.cursor;
        editor.point(spot);
        editor.toggleBlock();
      } else if (shape) {
        editor.point(spot);
        if (session.doc.inside) editor.lookInside();
      } else {
        editor.cursor = spot;
        editor.deselect();
        probeAt(down);
      }
    };
    if (shape) {
      const start = () => {
        editor.anchor = null;
        if (editor.selection.includes(session.circuit.operations[indexAt(session.circuit, spot)])) editor.cursor = spot;
        else editor.point(spot);
      };
      const onDrop = (/** @type {Spot | null} */ to) => (to ? editor.move(to) : editor.remove());
      press(down, board, { click, start, ...carrying(shape.cloneNode(true), onDrop, true) });
      return;
    }
    const stretch = (/** @type {PointerEvent} */ event) => {
      const { column, row } = spotOf(event);
      if (column !== editor.cursor.column || row !== editor.cursor.row) editor.point({ column, row });
      scrollTowards(event);
    };
    const start = () => {
      editor.anchor = spot;
      editor.point(spot);
    };
    const end = (/** @type {PointerEvent | null} */ event) => {
      if (event) stretch(event);
      editor.toggleBlock();
    };
    press(down, board, { click, start, move: stretch, end });
  }

  dragsAfterHold(board);
  set(board, {
    pointerdown: onPress,
    pointermove: (event) => editor.tool && !event.buttons && showDrop(spotOf(event)),
    pointerleave: () => showDrop(null),
    focus() {
      if (isPointing) return;
      set(board, { "data-keyed": true });
      if (!editor.selection.length) editor.point(editor.cursor);
    },
    keydown(/** @type {KeyboardEvent} */ event) {
      const isCommand = event.ctrlKey || event.metaKey;
      if (event.altKey || !(isCommand ? onCommand(event.key) : onKey(event.key, event.shiftKey))) return;
      event.preventDefault();
      event.stopPropagation();
      set(board, { "data-keyed": true });
      cursor.scrollIntoView({ block: "nearest", inline: "nearest" });
    },
  });

  /** @param {string} key Pressed with Ctrl. */
  function onCommand(key) {
    if (key === "a") editor.selectAll();
    else if (key === "c") editor.copy();
    else if (key === "x") editor.cut();
    else if (key === "v") editor.place("paste", { ...editor.cursor, side: 1 });
    else return false;
    return true;
  }

  /** @param {string} key @param {boolean} isShifted */
  function onKey(key, isShifted) {
    const { column, row } = editor.cursor;
    const [right, down] = ARROWS.get(key) ?? [];
    const tool = PALETTE.flat().find((each) => each.key === key.toLowerCase());
    const [angle, ...angles] = editor.selected?.angles ?? [];
    if (right !== undefined) {
      const to = { column: column + right, row: row + down, side: right || 1 };
      if (!isShifted) editor.point(to);
      else if (to.column >= 0 && to.row >= 0 && to.row < session.circuit.qubits) editor.move(to);
    } else if (tool) editor.place(tool.name, { column, row, side: 1 });
    else if (key === "Delete" || key === "Backspace") editor.remove();
    else if (angle && "+=-".includes(key)) {
      editor.change({ angles: [angleAt(notchOf(angle) + (key === "-" ? -4 : 4)), ...angles] }, "angle");
    } else if (key === "[" || key === "]") session.probe(session.place + (key === "[" ? -1 : 1));
    else if (key === "Enter") editor.lookInside();
    else if (key === "v") editor.toggleBlock();
    else if (key === "Escape") editor.deselect();
    else return false;
    return true;
  }

  const drawParts = onChange(
    (/** @type {Circuit} */ circuit, /** @type {Step[]} */ steps, /** @type {number} */ place) => {
      const { operations } = circuit;
      const places = new Map(steps.map((step, index) => [step.operation, index]));
      const shapes = operations.flatMap(({ column }, index) => {
        const at = places.get(index) ?? -1;
        const fidelity = operations[index + 1]?.column === column ? undefined : steps[at]?.fidelity;
        const loss = fidelity === undefined ? "0" : lossText(1 - fidelity);
        return [
          set(shapeOf(circuit, index, steps[at], at > place), { "--column": column }),
          loss !== "0" &&
            h("div", { class: "loss", "--column": column, title: "The infidelity after this column" }, loss),
        ];
      });
      const lines = Array.from({ length: circuit.qubits }, (_, row) => h("div", { class: "wire", "--row": row }));
      write(parts, ...lines, ...shapes);
      const passed = steps.length ? (operations[steps[place].operation]?.column ?? -1) + 1 : widthOf(circuit);
      set(wires, { "--rows": circuit.qubits, "--pitch": `${rowHeight()}px` });
      set(probe, { "--column": passed });
      const x = MARGIN + passed * COLUMN;
      const isOutOfView = Math.abs(x - scrolled - stripWidth / 2) > stripWidth / 2 - 4;
      // The strip follows the probe, but does not leave a gate that is being edited.
      if (place !== shownPlace && isOutOfView && (!editor.selection.length || session.doc.at !== null)) {
        scroller.scrollLeft = x - stripWidth / 2;
      }
      shownPlace = place;
    },
  );
  let shownPlace = -1;

  /** @type {ReturnType<typeof blochSphere>[]} */
  let spheres = [];
  const drawRows = onChange((/** @type {number} */ qubits) => {
    const rows = Array.from({ length: qubits }, (_, row) => row);
    fill(names, ...rows.map((row) => h("div", {}, h("b", {}, `q${row}`), h("small"))));
    const button = (/** @type {number} */ row) =>
      h(
        "button",
        { "aria-label": `Measure q${row}`, click: () => editor.measure(row) },
        icon("measure"),
        h("span", {}, "Measure"),
      );
    const chance = () => h("span", { class: "chance", title: "The chance of finding 1, at the probe" });
    spheres = rows.map(blochSphere);
    const lines = rows.map((row) => h("div", {}, spheres[row].element, chance(), button(row)));
    fill(meters, ...lines, h("small", {}, h("span", {}, "Bloch"), h("span", {}, "chance of 1")));
  });

  /** @type {Step[]} */
  const NO_STEPS = [];
  session.listeners.push(() => {
    const { circuit, steps, view } = session;
    const { anchor, selection } = editor;
    const { column, row } = editor.cursor;
    set(wires, { "--columns": Math.max(widthOf(circuit), column) });
    drawParts(circuit, steps.length ? steps : NO_STEPS, session.place);
    drawRows(circuit.qubits);
    const known = view.answer?.frequencies.length === circuit.qubits ? view.answer : null;
    names.querySelectorAll("small").forEach((name, row) => {
      write(name, known ? quantity(known.frequencies[row], "Hz") : "");
    });
    meters.querySelectorAll("span.chance").forEach((meter, row) => {
      const one = known?.amplitudes.ones[row];
      write(set(/** @type {HTMLElement} */ (meter), { "--chance": one ?? 0 }), one === undefined ? "" : percent(one));
    });
    for (const [qubit, sphere] of spheres.entries()) sphere.show(known?.amplitudes.bloch[qubit]);
    for (const tool of tools) set(tool, { "aria-pressed": tool.dataset.tool === editor.tool });
    const there = circuit.operations[editor.index];
    set(cursor, { "--column": column, "--row": row });
    const boxes = selection.map((each) => box("chosen", [each.column], [top(each), bottom(each)]));
    write(marks, ...boxes, anchor && box("block", [anchor.column, column], [anchor.row, row]));
    showCues();
    set(element, {
      "data-locked": !session.hasCircuit && Boolean(session.reading.refusal),
      "data-armed": !!editor.tool,
    });
    const words = `Column ${column + 1}, q${row}: ${there ? statement(circuit, there) : "empty"}`;
    write(spoken, words, selection.length > 1 && `. ${selection.length} are selected`);
    fewer.disabled = circuit.qubits <= 1;
    more.disabled = circuit.qubits >= session.setup.mostQubits;
  });
  showDrop(null);
  return element;
}

/**
 * A frame around the cells between some columns and some rows.
 * @param {string} kind @param {number[]} columns @param {number[]} rows
 */
function box(kind, columns, rows) {
  const [column, row] = [Math.min(...columns), Math.min(...rows)];
  const size = { "--wide": Math.max(...columns) - column + 1, "--span": Math.max(...rows) - row + 1 };
  return h("div", { class: kind, "--column": column, "--row": row, ...size });
}

/**
 * One operation: its shapes on the wires, the line that joins them, and what became of it in this shot.
 * @param {Circuit} circuit @param {number} index @param {Step | undefined} step @param {boolean} isAhead Of the probe.
 */
function shapeOf(circuit, index, step, isAhead) {
  const operation = circuit.operations[index];
  const { gate, controls, targets, angles, when, bit } = operation;
  const labels = bit === undefined ? angles : [bitNames(circuit)[bit]];
  const on = (/** @type {number} */ row, /** @type {HTMLElement} */ shape) => set(shape, { "--row": row });
  const test = when.length ? `if ${conditionText(circuit, when).replace(/[[\]]/g, "").replaceAll(" == ", "=")}` : "";
  const title = `${statement(circuit, operation)} ${test}${step?.skipped ? ", skipped on this branch" : ""}`.trim();
  return h(
    "div",
    { class: "operation", title, "data-ahead": isAhead, "data-skipped": step?.skipped },
    h("span", { class: "link", "--row": top(operation), "--span": bottom(operation) - top(operation) }),
    ...controls.map((row) => on(row, face("control"))),
    ...targets.map((row) => on(row, face(gate === "x" && controls.length ? "cx" : gate, labels))),
    test && on(bottom(operation), h("span", { class: "test" }, test)),
    step?.outcome !== undefined && on(targets[0], h("span", { class: "outcome" }, `${step.outcome}`)),
  );
}
