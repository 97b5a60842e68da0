// Numbers, times and names as people read them.

const LOCALE = "en";

export const count = (number) => number.toLocaleString(LOCALE, { maximumFractionDigits: 0 });

export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

/** "3 ratings", "40 events" or both, from anything that has those counts. */
export const activity = ({ ratings, events }) =>
  [(ratings || !events) && counted(ratings, "rating"), events && counted(events, "event")]
    .filter(Boolean)
    .join(" and ");

export const percent = (share) => `${Math.round(100 * share)}%`;

/** A value with no padding: 4, 3.5, 0.125. */
export const plain = (number) => number.toLocaleString(LOCALE, { maximumSignificantDigits: 6 });

export const compact = (number) =>
  number.toLocaleString(LOCALE, { notation: "compact", maximumSignificantDigits: 3 });

/** An estimate, with as many decimals as the scale's width deserves, and `extra` more. */
export function onScale(number, [low, high], extra = 0) {
  const decimals = Math.max(0, Math.ceil(1.5 - Math.log10(high - low || 1)) + extra);
  return number.toLocaleString(LOCALE, {
    minimumFractionDigits: Math.min(decimals, 12),
    maximumFractionDigits: Math.min(decimals, 12),
    signDisplay: "negative",
  });
}

export const moment = (time) =>
  new Date(time).toLocaleString(LOCALE, { dateStyle: "medium", timeStyle: "short" });

/** Such as "3 minutes ago", from epoch seconds. */
export function ago(time) {
  const seconds = Date.now() / 1000 - time;
  const units = Object.entries({ year: 365 * 86_400, day: 86_400, hour: 3600, minute: 60 });
  const [unit, length] = units.find(([, length]) => seconds >= 2 * length) ?? [];
  return unit ? `${counted(Math.round(seconds / length), unit)} ago` : "just now";
}

/** With no currency, which Foldin is never told. */
export const money = (amount) =>
  amount.toLocaleString(LOCALE, { minimumFractionDigits: 2, maximumFractionDigits: 2 });

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const nameOf = (item) => item.title || `Item ${item.item}`;
