// The small drawings: a rate over time, a histogram, and a ranking.

import {html, svg} from "./dom.js";
import {amount, duration} from "./figures.js";

const AXIS = 16; // the height of the labels below a chart

function label(x, y, anchor, words) {
  return svg("text", {x, y, "text-anchor": anchor}, words);
}

// Each point has an `age` of at most `span` seconds, and a `value`.
export function drawTimeline(chart, points, span) {
  const {width, height} = chart.getBoundingClientRect();
  const floor = height - AXIS;
  const peak = Math.max(0, ...points.map(point => point.value));
  const places = points.map(
    ({age, value}) => [width * (1 - age / span), floor - (floor - 4) * value / (peak || 1)]);
  const line = places.join(" ");
  chart.replaceChildren(svg("line", {x1: 0, x2: width, y1: floor, y2: floor}),
                        label(0, height - 2, "start", `${duration(span)} ago`),
                        label(width, height - 2, "end", `peak ${amount(peak)}`));
  if (places.length > 1) {
    chart.append(svg("polygon", {points: `${places[0][0]},${floor} ${line} ${width},${floor}`}),
                 svg("polyline", {points: line}));
  }
}

export function drawHistogram(chart, buckets, bounds) {
  const {width, height} = chart.getBoundingClientRect();
  const floor = height - AXIS;
  const step = width / buckets.length;
  const peak = Math.max(1, ...buckets);
  chart.replaceChildren(svg("line", {x1: 0, x2: width, y1: floor, y2: floor}));
  for (const [i, count] of buckets.entries()) {
    const size = count ? Math.max(2, (floor - 4) * count / peak) : 0;
    const range = i < bounds.length ? `up to ${duration(bounds[i])}` : "longer";
    chart.append(svg("rect", {x: i * step + 1, y: floor - size, width: step - 2, height: size, rx: 2},
                     svg("title", {}, `${range}: ${amount(count)}`)));
    if (i % 3 === 0 && i > 0 && i < bounds.length - 1)
      chart.append(label((i + 1) * step, height - 2, "middle", duration(bounds[i])));
  }
}

// Each row is a name and a value.
export function bars(rows) {
  const peak = Math.max(...rows.map(([, value]) => value));
  return rows.map(([name, value]) => {
    const row = html("div", {}, html("span", {title: name}, name), html("span", {}, amount(value)));
    row.style.setProperty("--share", `${100 * value / peak}%`);
    return row;
  });
}
