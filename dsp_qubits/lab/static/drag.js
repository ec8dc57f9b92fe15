// A press of a mouse or a finger, followed until it ends as a click or as a drag.

const SLOP = 5; // Pixels that a pointer moves before a click becomes a drag.
const HOLD = 300; // Milliseconds for which a finger rests before it may drag.

/**
 * @typedef {object} Gesture
 * @property {() => unknown} click
 * @property {() => unknown} [start] The drag has begun.
 * @property {(event: PointerEvent) => unknown} move It is also called at each frame while the pointer rests.
 * @property {(event: PointerEvent | null) => unknown} end Null if the browser has taken the pointer away.
 */

let isHeld = false;

/**
 * Let a finger scroll the page from this element, unless it has first rested there. It then drags.
 * @param {HTMLElement} element
 */
export function dragsAfterHold(element) {
  const keep = (/** @type {Event} */ event) => isHeld && event.preventDefault();
  element.addEventListener("touchmove", keep, { passive: false });
  element.addEventListener("contextmenu", keep);
  element.dataset.holds = "";
}

/** @param {PointerEvent} down @param {HTMLElement} holder @param {Gesture} gesture */
export function press(down, holder, gesture) {
  if (down.button !== 0 || !down.isPrimary) return;
  const over = new AbortController();
  const mustHold = down.pointerType !== "mouse" && "holds" in holder.dataset;
  let [last, isDragged, isSwiped] = [down, false, false];
  const follow = () => {
    if (over.signal.aborted) return;
    gesture.move(last);
    requestAnimationFrame(follow);
  };
  const start = () => {
    isDragged = true;
    isHeld = mustHold;
    gesture.start?.();
    follow();
  };
  const timer = mustHold ? setTimeout(start, HOLD) : 0;
  const move = (/** @type {PointerEvent} */ event) => {
    last = event;
    const distance = Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY);
    if (isDragged || distance < (mustHold ? 2 * SLOP : SLOP)) return;
    clearTimeout(timer);
    if (mustHold) isSwiped = true;
    else start();
  };
  const end = (/** @type {PointerEvent} */ event) => {
    const isUp = event.type === "pointerup";
    over.abort();
    clearTimeout(timer);
    isHeld = false;
    if (isDragged) gesture.end(isUp ? event : null);
    else if (isUp && !isSwiped) gesture.click();
  };
  holder.setPointerCapture(down.pointerId);
  holder.addEventListener("pointermove", move, { signal: over.signal });
  holder.addEventListener("pointerup", end, { signal: over.signal });
  holder.addEventListener("pointercancel", end, { signal: over.signal });
}
