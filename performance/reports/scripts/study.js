// The study's numbers and phrases, and how a number is written.

const INFINITE = 1e300;

// JSON has null for a missing number, which arithmetic would take for 0.
function restored(value) {
  if (Array.isArray(value)) return value.map((each) => (each === null ? NaN : restored(each)));
  if (value === null || typeof value !== "object") return value;
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, restored(each)]));
}

async function unpacked(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length).map((_, at) => letters.charCodeAt(at));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return restored(await new Response(stream).json());
}

export const study = await unpacked(document.getElementById("numbers").content.textContent);

export const sum = (values) => values.reduce((total, each) => total + each, 0);
export const places = (list) => [...list.keys()];
export const candidatesOf = (mps) => mps.filter((mp) => !study.mps[mp].benchmark);
export const unbounded = (value) => (Math.abs(value) >= INFINITE ? value * Infinity : value);

export function say(key, values = {}) {
  return study.phrases[key].replace(/\{(\w+)\}/g, (blank, name) => values[name] ?? blank);
}

export function localised(number) {
  return number.replace(/[.,]/g, (mark) => say(mark === "." ? "decimal_mark" : "thousands_mark"));
}

/** 1 above the limit, -1 below it, and 0 on it. Rounding errors decide nothing. */
export const sideOf = (value, limit) => Math.sign(Math.round((value - limit) * 1e12));

/** As toFixed, but a tie goes to the even digit, as in the tables that Python wrote. */
function fixed(value, decimals) {
  const exact = value.toFixed(decimals + 40);
  const isDown = /[02468]\.?50{39}$/.test(exact);
  return isDown ? exact.slice(0, -40).replace(/\.$/, "") : value.toFixed(decimals);
}

function rounded(value, probability) {
  const size = Math.abs(value);
  if (size === Infinity) return value > 0 ? "inf" : "-inf";
  if (probability && value > 0 && value < 0.005) return "<0.01";
  if (probability && value >= 0.995 && value < 1 - 1e-12) return ">0.99";
  if (probability || size < 1e-9 || (size >= 0.1 && size < 100)) return fixed(value, 2);
  if (size >= 100 && size < 1e9) return fixed(value, 0).replace(/\B(?=(\d{3})+$)/g, ",");
  return size < 1e-4 || size >= 1e9 ? value.toExponential(1) : value.toPrecision(2);
}

/** A value for display, never rounded onto or across its limit, nor to impossible or certain. */
export function shown(value, { probability = false, limit = null } = {}) {
  if (Number.isNaN(value)) return say("no_value");
  const text = rounded(value, probability);
  if (limit === null || !Number.isFinite(value)) return localised(text);
  const onSide = (number) => sideOf(number, limit) === sideOf(value, limit);
  const ends = /^[<>]/.test(text) ? [text.slice(1), Math.round(value)] : [text.replace(/,/g, "")];
  if (ends.map(Number).every(onSide)) return localised(text);
  const closer = Array.from({ length: 13 }, (_, at) => Number(fixed(value, at + 3)));
  const kept = closer.find((each) => onSide(each) && (!probability || (each > 0 && each < 1)));
  const digits = { minimumFractionDigits: 2, maximumFractionDigits: 16, useGrouping: false };
  return localised((kept ?? value).toLocaleString("en", digits));
}
