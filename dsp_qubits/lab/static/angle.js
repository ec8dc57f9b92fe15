// Angles as they are typed, as QASM spells them, and as the notches of a slider. Nothing here touches the DOM.

const TURNS = 48; // Notches in half a turn.
export const FULL_TURN = 2 * TURNS;
const MOST_DIVISOR = 1024;
const { PI, E, sin, cos, tan, asin, acos, atan, exp, log, sqrt } = Math;
const CONSTANTS = new Map(Object.entries({ pi: PI, π: PI, tau: 2 * PI, τ: 2 * PI, euler: E }));
const FUNCTIONS = new Map(
  Object.entries({
    sin,
    cos,
    tan,
    arcsin: asin,
    arccos: acos,
    arctan: atan,
    asin,
    acos,
    atan,
    exp,
    log,
    ln: log,
    sqrt,
  }),
);

/**
 * The value of an expression such as `3*pi/4` or `2*arccos(sqrt(1/3))`; NaN if the text is none.
 * @param {string} text
 */
export function evaluate(text) {
  const tokens = [...(text.slice(0, 200).match(/(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|[a-z]+|\*\*|\S/gi) ?? [])];
  const take = (/** @type {string[]} */ ...wanted) => (wanted.includes(tokens[0]) ? tokens.shift() : "");

  /** @returns {number} */
  function sum() {
    let value = product();
    for (let sign = take("+", "-"); sign; sign = take("+", "-")) value += sign === "-" ? -product() : product();
    return value;
  }
  function product() {
    let value = power();
    for (let sign = take("*", "/"); sign; sign = take("*", "/"))
      value = sign === "*" ? value * power() : value / power();
    return value;
  }
  /** @returns {number} */
  function power() {
    if (take("-")) return -power();
    take("+");
    const base = operand();
    return take("**", "^") ? base ** power() : base;
  }
  /** @returns {number} */
  function operand() {
    const token = tokens.shift() ?? "?";
    const apply = FUNCTIONS.get(token);
    if (apply) return tokens[0] === "(" ? apply(operand()) : Number.NaN;
    if (token !== "(") return CONSTANTS.get(token) ?? Number(token);
    const inner = sum();
    return take(")") ? inner : Number.NaN;
  }
  const value = sum();
  return tokens.length || text.length > 200 || !Number.isFinite(value) ? Number.NaN : value;
}

/**
 * A fraction of pi, or else a decimal. Every reader of QASM takes these alike, unlike `1/2` or `sqrt(2)`.
 * @param {number} angle
 */
export function angleText(angle) {
  const size = Math.abs(angle);
  for (let divisor = 1; size && size < 100 && divisor <= MOST_DIVISOR; divisor++) {
    const factor = Math.round((size / PI) * divisor);
    if (Math.abs((factor * PI) / divisor - size) > 4e-16 * size) continue;
    return `${angle < 0 ? "-" : ""}${factor > 1 ? `${factor}*` : ""}pi${divisor > 1 ? `/${divisor}` : ""}`;
  }
  return `${angle}`;
}

/** @param {string} angle */
export const notchOf = (angle) => Math.round((evaluate(angle) / PI) * TURNS);
/** @param {number} notch */
export const angleAt = (notch) => angleText((notch * PI) / TURNS);
