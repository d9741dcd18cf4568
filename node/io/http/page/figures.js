// Rates and percentiles from the feed's totals, and numbers as people read them.

export const AVERAGED_FEEDS = 5;

// What happened between two feeds of one run of the node.
export function between(earlier, later) {
  const subtract = (a, b) => {
    if (typeof a === "number")
      return a - b;
    if (Array.isArray(a))
      return a.map((value, i) => value - b[i]);
    return Object.fromEntries(Object.keys(a).map(key => [key, subtract(a[key], b[key])]));
  };
  return {...subtract(later.totals, earlier.totals), span: later.node.uptime - earlier.node.uptime};
}

// Interpolates within a bucket, as Prometheus does.
export function percentile(histogram, bounds, fraction) {
  let rank = histogram.count * fraction;
  for (const [i, bound] of bounds.entries()) {
    const inside = histogram.buckets[i];
    const low = i ? bounds[i - 1] : 0;
    if (inside && rank <= inside)
      return low + (bound - low) * rank / inside;
    rank -= inside;
  }
  return bounds.at(-1);
}

export function sum(values) {
  return values.reduce((total, value) => total + value, 0);
}

export function amount(value) {
  return value.toLocaleString("en", {maximumFractionDigits: value < 10 ? 1 : 0});
}

export function counted(count, noun) {
  return `${amount(count)} ${noun}${count === 1 ? "" : "s"}`;
}

function inUnits(value, units) {
  const [size, name] = units.find(([least]) => value >= least) ?? units.at(-1);
  return `${amount(value / size)}\u00a0${name}`;
}

export function duration(seconds) {
  return inUnits(seconds,
                 [[86400, "d"], [3600, "h"], [60, "min"], [1, "s"], [1e-3, "ms"], [1e-6, "µs"]]);
}

export function bytes(count) {
  return inUnits(count, [[2 ** 30, "GiB"], [2 ** 20, "MiB"], [2 ** 10, "KiB"]]);
}
