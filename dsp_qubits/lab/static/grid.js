// The circuit on its wires, under the palette: drawing, dragging and keys.

/** @import { Circuit, Step } from "./types.js" */
/** @import { Spot } from "./circuit.js" */
/** @import { Editor } from "./editor.js" */
import { angleAt, bottom, columnsOf, conditionText, notchOf, statement, top } from "./circuit.js";
import { fill, h, icon, iconButton, lossText, onChange, percent, quantity, set, write } from "./dom.js";
import { face, PALETTE } from "./gates.js";

const COLUMN = 54;
const MARGIN = 22; // The wire before the first column, on which the prepared state is probed.
const SLOP = 5; // Pixels that a pointer moves before a click becomes a drag.
const ARROWS = new Map(Object.entries({ ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }));
const KEYS =
  "Arrows move the cursor, a letter places a gate, Shift and an arrow moves it, + and − turn it, Delete removes it, " +
  "Enter looks inside, and [ and ] step.";

/** @param {Editor} editor */
export function grid(editor) {
  const { session } = editor;
  const rowHeight = () => (session.circuit.qubits > 6 ? 44 : 54);
  const [names, meters, parts] = ["names", "meters", "parts"].map((name) => h("div", { class: name }));
  const [probe, cursor, drop] = ["probe", "cursor", "drop"].map((name) => h("div", { class: name }));
  const spoken = h("div", { class: "unseen", "aria-live": "polite" });
  const board = h("div", { class: "board", tabindex: 0, role: "application", "aria-label": `Circuit. ${KEYS}` });
  const scroller = h("div", { class: "scroller" }, board);
  const tools = PALETTE.flat().map(({ name, key, title }) => {
    const button = h("button", { class: "tool", title: `${title} (${key})`, "aria-label": title, "data-tool": name });
    button.append(face(name));
    return set(button, {
      pointerdown: (event) =>
        press(
          event,
          button,
          face(name),
          () => arm(name),
          (spot) => spot && editor.place(name, spot),
        ),
      click: (event) => event.detail === 0 && editor.place(name, { ...editor.cursor, side: 1 }),
    });
  });
  const groups = PALETTE.map((group) => h("div", {}, ...group.map((tool) => tools[PALETTE.flat().indexOf(tool)])));
  const palette = h("div", { class: "palette", role: "toolbar", "aria-label": "Gates" }, ...groups);
  const fewer = iconButton("minus", "Remove the last qubit", () => editor.resize(session.circuit.qubits - 1));
  const more = iconButton("plus", "Add a qubit", () => editor.resize(session.circuit.qubits + 1));
  const wires = h("div", { class: "wires" }, h("div", {}, names, h("div", { class: "resize" }, fewer, more)));
  wires.append(scroller, meters);
  const element = h("div", { class: "grid" }, palette, wires, spoken);
  board.append(probe, parts, cursor, drop);

  /** @param {string} name */
  function arm(name) {
    editor.tool = editor.tool === name ? "" : name;
    editor.say("");
  }

  /**
   * The spot under a pointer, or null if that is off the wires.
   * @param {PointerEvent} event
   */
  function spotOf({ clientX, clientY }) {
    const [inner, outer] = [board.getBoundingClientRect(), scroller.getBoundingClientRect()];
    if (Math.abs(clientX - outer.left - outer.width / 2) > outer.width / 2 + 24) return null;
    const row = Math.floor((clientY - inner.top) / rowHeight());
    if (clientY < inner.top - 12 || row > session.circuit.qubits) return null;
    const across = Math.max((clientX - inner.left - MARGIN) / COLUMN, 0);
    const column = Math.min(Math.floor(across), columnsOf(session.circuit).length);
    return { column, row: Math.min(Math.max(row, 0), session.circuit.qubits - 1), side: across % 1 < 0.5 ? -1 : 1 };
  }

  /** @param {Spot | null} spot */
  function showDrop(spot, isMoving = false) {
    const { circuit } = session;
    const isTaken = columnsOf(circuit)[spot?.column ?? -1]?.some((index) => {
      const operation = circuit.operations[index];
      return (
        spot && top(operation) <= spot.row && spot.row <= bottom(operation) && !(isMoving && index === editor.index)
      );
    });
    const column = (spot?.column ?? 0) + (isTaken && spot ? spot.side / 2 : 0);
    set(drop, { hidden: !spot, class: isTaken ? "drop between" : "drop", "--column": column, "--row": spot?.row });
  }

  /**
   * Follow a pointer until it is let go, as a click or as a drag.
   * @param {PointerEvent} down @param {HTMLElement} holder @param {HTMLElement} shape What is dragged along.
   * @param {() => unknown} onClick @param {(spot: Spot | null) => unknown} onDrop
   */
  function press(down, holder, shape, onClick, onDrop) {
    if (down.button !== 0) return;
    const [ghost, over] = [h("div", { class: "ghost" }, shape), new AbortController()];
    const follow = (/** @type {PointerEvent} */ event) => {
      if (!ghost.isConnected && Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) < SLOP) return;
      const [{ left, top }, spot] = [element.getBoundingClientRect(), spotOf(event)];
      set(ghost, { "--x": event.clientX - left, "--y": event.clientY - top, "data-lost": !spot && holder === board });
      if (!ghost.isConnected) element.append(ghost);
      showDrop(spot, holder === board);
    };
    const end = (/** @type {PointerEvent} */ event) => {
      const isDragged = ghost.isConnected;
      over.abort();
      ghost.remove();
      showDrop(null);
      if (event.type === "pointercancel") return;
      if (isDragged) onDrop(spotOf(event));
      else onClick();
      if (isDragged) board.focus({ preventScroll: true });
    };
    holder.setPointerCapture(down.pointerId);
    holder.addEventListener("pointermove", follow, { signal: over.signal });
    holder.addEventListener("pointerup", end, { signal: over.signal });
    holder.addEventListener("pointercancel", end, { signal: over.signal });
  }

  /**
   * Probe the wire after the last gate to the left of a click.
   * @param {MouseEvent} event
   */
  function probeAt(event) {
    const passed = Math.round((event.clientX - board.getBoundingClientRect().left - MARGIN) / COLUMN);
    const operation = columnsOf(session.circuit).slice(0, Math.max(passed, 0)).at(-1)?.at(-1) ?? -1;
    const exact = session.steps.findIndex((step) => step.operation === operation);
    session.probe(exact < 0 ? session.steps.findLastIndex((step) => !step.final && step.operation < operation) : exact);
  }

  let isPressed = false; // Whether the click that comes next has been dealt with as a press on a gate.
  set(board, {
    pointerdown(/** @type {PointerEvent} */ event) {
      set(board, { "data-keyed": false });
      board.focus({ preventScroll: true }); // An angle that is being typed goes to its own gate first.
      const [spot, shape] = [spotOf(event), /** @type {Element} */ (event.target).closest(".face")];
      isPressed = Boolean(spot && shape && !editor.tool);
      if (!spot || !shape || !isPressed) return;
      const copy = /** @type {HTMLElement} */ (shape.cloneNode(true));
      press(
        event,
        board,
        copy,
        () => {},
        (to) => (to ? editor.move(to) : editor.remove()),
      );
      editor.point(spot.column, spot.row);
    },
    click(/** @type {PointerEvent} */ event) {
      const spot = spotOf(event);
      if (!spot || isPressed) return;
      showDrop(null);
      if (editor.tool) editor.place(editor.tool, spot);
      else {
        editor.cursor = spot;
        editor.isSelecting = false;
        probeAt(event);
      }
    },
    pointermove: (event) => editor.tool && !event.buttons && showDrop(spotOf(event)),
    pointerleave: () => showDrop(null),
    keyup: () => set(board, { "data-keyed": true }),
    keydown(/** @type {KeyboardEvent} */ event) {
      if (event.ctrlKey || event.metaKey || event.altKey || !onKey(event.key, event.shiftKey)) return;
      event.preventDefault();
      event.stopPropagation();
      cursor.scrollIntoView({ block: "nearest", inline: "nearest" });
    },
  });

  /** @param {string} key @param {boolean} isShifted */
  function onKey(key, isShifted) {
    const { column, row } = editor.cursor;
    const [right, down] = ARROWS.get(key) ?? [];
    const tool = PALETTE.flat().find((each) => each.key === key.toLowerCase());
    const [angle, ...angles] = editor.selected?.angles ?? [];
    if (right !== undefined && isShifted) {
      const to = { column: column + right, row: row + down, side: right || 1 };
      if (to.column >= 0 && to.row >= 0 && to.row < session.circuit.qubits) editor.move(to);
    } else if (right !== undefined) editor.point(column + right, row + down);
    else if (tool) editor.place(tool.name, { column, row, side: 1 });
    else if (key === "Delete" || key === "Backspace") editor.remove();
    else if (angle && "+=-".includes(key)) {
      editor.change({ angles: [angleAt(notchOf(angle) + (key === "-" ? -4 : 4)), ...angles] }, "angle");
    } else if (key === "[" || key === "]") session.probe(session.place + (key === "[" ? -1 : 1));
    else if (key === "Enter" && editor.index >= 0) session.store.look({ at: editor.index, inside: true, wire: "" });
    else if (key === "Escape") {
      editor.isSelecting = false;
      arm(editor.tool);
    } else return false;
    return true;
  }

  const drawParts = onChange(
    (/** @type {Circuit} */ circuit, /** @type {Step[]} */ steps, /** @type {number} */ place) => {
      const columns = columnsOf(circuit);
      const places = new Map(steps.map((step, index) => [step.operation, index]));
      const shapes = columns.flatMap((column, across) => {
        const step = steps[places.get(column[column.length - 1]) ?? -1];
        const loss = step?.fidelity === undefined ? "0" : lossText(1 - step.fidelity);
        const title = "The infidelity after this column";
        return [
          ...column.map((index) => {
            const at = places.get(index) ?? -1;
            return set(shapeOf(circuit, index, steps[at], at > place), { "--column": across });
          }),
          loss !== "0" && h("div", { class: "loss", "--column": across, title }, loss),
        ];
      });
      const lines = Array.from({ length: circuit.qubits }, (_, row) => h("div", { class: "wire", "--row": row }));
      write(parts, ...lines, ...shapes);
      const passed = steps.length
        ? columns.findIndex((column) => column.includes(steps[place].operation)) + 1
        : columns.length;
      set(wires, { "--rows": circuit.qubits, "--pitch": `${rowHeight()}px`, "--columns": columns.length });
      set(probe, { "--column": passed });
      const x = MARGIN + passed * COLUMN;
      if (
        place !== shownPlace &&
        Math.abs(x - scroller.scrollLeft - scroller.clientWidth / 2) > scroller.clientWidth / 2 - 20
      ) {
        if (!editor.isSelecting || session.doc.at !== null) scroller.scrollLeft = x - scroller.clientWidth / 2;
      }
      shownPlace = place;
    },
  );
  let shownPlace = -1;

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
    fill(meters, ...rows.map((row) => h("div", {}, chance(), button(row))), h("small", {}, "chance of 1"));
  });

  /** @type {Step[]} */
  const NO_STEPS = [];
  session.listeners.push(() => {
    const { circuit, steps, view } = session;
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
    for (const tool of tools) set(tool, { "aria-pressed": tool.dataset.tool === editor.tool });
    const { column, row } = editor.cursor;
    const there = circuit.operations[editor.index];
    set(cursor, { "--column": column, "--row": row, "data-selected": Boolean(editor.selected) });
    set(element, {
      "data-locked": !session.hasCircuit && Boolean(session.reading.refusal),
      "data-armed": !!editor.tool,
    });
    const words = `Column ${column + 1}, q${row}: ${there ? statement(circuit, there) : "empty"}`;
    write(spoken, words);
    fewer.disabled = circuit.qubits <= 1;
    more.disabled = circuit.qubits >= session.setup.mostQubits;
  });
  showDrop(null);
  return element;
}

/**
 * One operation: its shapes on the wires, the line that joins them, and what became of it in this shot.
 * @param {Circuit} circuit @param {number} index @param {Step | undefined} step @param {boolean} isAhead Of the probe.
 */
function shapeOf(circuit, index, step, isAhead) {
  const operation = circuit.operations[index];
  const { gate, controls, targets, angles, when } = operation;
  const on = (/** @type {number} */ row, /** @type {HTMLElement} */ shape) => set(shape, { "--row": row });
  const test = when.length ? `if ${conditionText(circuit, when).replace(/[[\]]/g, "").replaceAll(" == ", "=")}` : "";
  const title = `${statement(circuit, operation)} ${test}${step?.skipped ? ", skipped on this branch" : ""}`.trim();
  return h(
    "div",
    { class: "operation", title, "data-ahead": isAhead, "data-skipped": step?.skipped },
    h("span", { class: "link", "--row": top(operation), "--span": bottom(operation) - top(operation) }),
    ...controls.map((row) => on(row, face("control"))),
    ...targets.map((row) => on(row, face(gate === "x" && controls.length ? "cx" : gate, angles))),
    test && on(bottom(operation), h("span", { class: "test" }, test)),
    step?.outcome !== undefined && on(targets[0], h("span", { class: "outcome" }, `${step.outcome}`)),
  );
}
