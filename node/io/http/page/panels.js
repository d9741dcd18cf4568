// Each panel of the page, from the feeds of the last minute, oldest first.

import {bars, drawHistogram, drawTimeline} from "./charts.js";
import {missingCopies, showCluster} from "./cluster.js";
import {byId, html, nothing, show} from "./dom.js";
import {AVERAGED_FEEDS, amount, between, bytes, counted, duration, percentile, sum} from "./figures.js";
import {drawGraph, legend} from "./graph.js";

export const REMEMBERED_SECONDS = 60;
const MAX_CAUSES = 4;

function table(headings, rows) {
  const line = (tag, cells) => html("tr", {}, ...cells.map(cell => html(tag, {}, cell)));
  return html("table", {}, line("th", headings), ...rows.map(cells => line("td", cells)));
}

function more(count) {
  return count > 0 && html("p", {class: "detail"}, `and ${amount(count)} more`);
}

function showHeader(feed) {
  const {node, sick} = feed;
  document.title = `${node.name} · troth`;
  show("name", node.name);
  const [tone, state] = sick.some(({name}) => name === node.name) ? ["bad", "sick"]
                      : node.obstacle ? ["warn", node.obstacle.split(":")[0]]
                      : sick.length ? ["warn", `${node.state}, with ${counted(sick.length, "sick node")}`]
                      : missingCopies(feed) ? ["warn", `${node.state}, with copies missing`]
                      : ["good", node.state];
  show("state", state);
  byId("state").className = `pill ${tone}`;
  byId("state").hidden = false;
  show("facts", [
    counted(node.keys, "key"), counted(node.connections, "client"),
    `${bytes(node.resident_bytes)} of memory`, `${bytes(node.log_bytes)} of log`,
    `running for ${duration(node.uptime)}`, `version ${node.version}`,
  ].join(" · "));
}

function commitRate(period) {
  return (period.writes.count + period.reads.count) / period.span;
}

function showCommits(feeds, recent) {
  const now = feeds.at(-1).node.uptime;
  const points = feeds.slice(1).map(
    (feed, i) => ({age: now - feed.node.uptime, value: commitRate(between(feeds[i], feed))}));
  show("commit-rate", amount(commitRate(recent)));
  show("commit-detail", `${amount(recent.writes.count / recent.span)} write · ` +
                        `${amount(recent.reads.count / recent.span)} only read`);
  drawTimeline(byId("commit-chart"), points, REMEMBERED_SECONDS);
}

function showAborts(recent) {
  const causes = Object.entries(recent.aborts).filter(([, count]) => count)
    .map(([cause, count]) => [cause.replaceAll("_", " "), count / recent.span])
    .sort((a, b) => b[1] - a[1]);
  const rate = rows => sum(rows.map(([, value]) => value));
  if (causes.length > MAX_CAUSES) {
    const rest = causes.splice(MAX_CAUSES - 1);
    causes.push([rest.map(([cause]) => cause).join(", "), rate(rest)]);
  }
  show("abort-rate", amount(rate(causes)));
  show("abort-detail", `${amount(recent.reruns / recent.span)} run again unseen`,
       recent.unknown && ` · ${amount(recent.unknown / recent.span)} of unknown outcome`);
  show("causes", ...causes.length ? bars(causes) : [nothing("None in the last few seconds.")]);
}

function mean(histogram) {
  return duration(histogram.seconds / histogram.count);
}

// Reads are so much quicker that they would hide the writes.
function showLatency(recent, bounds) {
  const kind = recent.reads.count && !recent.writes.count ? "reads" : "writes";
  const histogram = recent[kind];
  const at = fraction => duration(percentile(histogram, bounds, fraction));
  show("latency-title", "Commit latency ", html("small", {}, `of ${kind}`));
  show("latency", histogram.count ? at(0.5) : "–");
  show("latency-detail", histogram.count && `99% within ${at(0.99)}`,
       histogram.count && recent.flushes.count && ` · a flush takes ${mean(recent.flushes)}`);
  drawHistogram(byId("latency-chart"), histogram.buckets, bounds);
}

function showRates(feeds) {
  if (feeds.length === 1) {
    ["commit-rate", "abort-rate", "latency"].forEach(id => show(id, "–"));
    ["commit-detail", "commit-chart", "abort-detail", "causes", "latency-detail", "latency-chart"]
      .forEach(id => show(id));
    return null;
  }
  const recent = between(feeds.at(-1 - AVERAGED_FEEDS) ?? feeds[0], feeds.at(-1));
  showCommits(feeds, recent);
  showAborts(recent);
  showLatency(recent, feeds[0].bounds);
  return recent;
}

function showGraph({graph}) {
  const size = `${counted(graph.vertex_count, "transaction")} and ${counted(graph.arc_count, "arc")}`;
  const isCut = graph.vertices.length < graph.vertex_count || graph.arcs.length < graph.arc_count;
  const {clientWidth, offsetHeight} = byId("graph");
  show("graph-size", `${size} at this instant`,
       isCut && `; cut to ${graph.vertices.length} and ${graph.arcs.length}`);
  show("graph", graph.vertices.length ? drawGraph(graph, clientWidth, offsetHeight)
                                      : nothing("No transaction is undecided."));
  show("legend", ...legend());
}

function showHotKeys(feed) {
  const rows = feed.hot_keys.map(({key, per_second}) => [key || '""', per_second]);
  show("hot-keys", ...rows.length ? bars(rows) : [nothing("No key stands out.")]);
}

function showWaits({waits}, recent) {
  const ended = recent?.lock_waits;
  show("waits-size", ended?.count && `${amount(ended.count / recent.span)} per second, ` +
                                     `of ${mean(ended)} on average`);
  const rows = waits.rows.map(wait => [
    html("span", {title: wait.name}, wait.kind !== "key" && html("i", {}, `${wait.kind} `), wait.name),
    wait.holder && `${wait.holder} ${wait.mode}${wait.holders > 1 ? ` +${wait.holders - 1}` : ""}`,
    amount(wait.waiters), duration(wait.seconds),
  ]);
  show("waits", rows.length ? table(["Lock", "Holder", "Queue", "For"], rows)
                            : nothing("Nobody is waiting."), more(waits.locks - rows.length));
}

function showDoubts({in_doubt: doubts}) {
  const rows = doubts.rows.map(doubt => [doubt.id, doubt.nodes, duration(doubt.seconds)]);
  show("doubts-size", `${amount(doubts.count)} logged, and not yet decided`);
  show("doubts", rows.length ? table(["Transaction", "Nodes", "For"], rows)
                             : nothing("Nothing awaits the coordinator."),
       more(doubts.count - rows.length));
}

function showOutside({outside}) {
  byId("outside-panel").hidden = !outside.length;
  show("outside", table(["Name", "Trouble", "Pending", "State"], outside.map(each => [
    `${each.kind} ${each.name}`, each.trouble, amount(each.pending),
    html("span", {class: `pill ${each.state === "up" ? "good" : "bad"}`}, each.state),
  ])));
}

export function showPanels(feeds) {
  const feed = feeds.at(-1);
  showHeader(feed);
  showCluster(feeds);
  showWaits(feed, showRates(feeds));
  showGraph(feed);
  showHotKeys(feed);
  showDoubts(feed);
  showOutside(feed);
}
