// Small sums that the charts share.

export const sum = (values) => values.reduce((total, value) => total + value, 0);

export const extent = (values) => [Math.min(...values), Math.max(...values)];

export const indexOfMost = (values) => values.indexOf(Math.max(...values));

/** How far along a range a value lies, from 0 to 1. */
export const along = (value, [low, high]) => (high > low ? (value - low) / (high - low) : 0.5);

/** A share as a CSS or SVG length, kept inside its box. */
export const span = (share) => `${(100 * Math.min(Math.max(share, 0), 1)).toFixed(2)}%`;

/** Round values that cover a range in about `steps` steps. */
export function ticks([low, high], steps = 4) {
  const rough = (high - low || Math.abs(high) || 1) / steps;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const first = Math.floor(low / step + 1e-9);
  const last = Math.max(Math.ceil(high / step - 1e-9), first + 1);
  return Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
}
