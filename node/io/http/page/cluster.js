// The whole cluster: a card for each node, from the view and from the heartbeats that this node hears.

import {byId, html, show} from "./dom.js";
import {AVERAGED_FEEDS, amount, counted, duration, sum} from "./figures.js";

const ROLES = [
  ["primary", "primary of", "good"],
  ["copy", "copy of", "active"],
  ["catching_up", "catching up on", "warn"],
  ["idle", "no working copy of", "bad"],
];

// Where a browser that reached this node at `page` finds another, or null. The two addresses are
// the configuration's, which mean nothing beyond a proxy or a container's published port.
export function pageOf(peerAddress, ownAddress, page) {
  if (!peerAddress || !ownAddress)
    return null;
  const [there, here] = [peerAddress, ownAddress].map(host => new URL(`${page.protocol}//${host}`));
  if (there.hostname === here.hostname && here.port === page.port)
    there.hostname = page.hostname;
  else if (here.host !== page.host)
    return null;
  return there.href;
}

function nameRanges(ranges) {
  return `range${ranges.length > 1 ? "s" : ""} ${ranges.map(({range}) => range).join(", ")}`;
}

export function missingCopies({copies}) {
  return sum(copies.ranges.map(({missing}) => missing));
}

// A tone, and sentences on whether every key is served. A node that is not ready cannot tell, since
// its view may be old.
export function service(feed) {
  const {node, copies: {count, min, ranges}} = feed;
  if (!ranges.length || node.obstacle)
    return [];
  const [waiting, readOnly] = ["waiting", "read_only"].map(
    wanted => ranges.filter(({state}) => state === wanted));
  const missing = missingCopies(feed);
  const refusals = [
    waiting.length && `The keys of ${nameRanges(waiting)} are not served.`,
    readOnly.length && `The keys of ${nameRanges(readOnly)} cannot be written: min-copies is ${min}.`,
  ].filter(Boolean);
  const lack = `${missing} of ${count * ranges.length} copies ${missing > 1 ? "are" : "is"} missing.`;
  return refusals.length ? ["bad", `${refusals.join(" ")} ${lack}`]
       : missing ? ["warn", `Every key is served, but ${lack}`]
       : ["good", `Every key is served, with ${count} copies in sync.`];
}

function standing(peer, {recovering, roles}) {
  return !peer.reachable ? ["bad", "unreachable"]
       : !peer.member ? ["warn", "outside the view"]
       : recovering ? ["warn", "recovering"]
       : roles.catching_up.length ? ["warn", "catching up"]
       : roles.idle.length ? ["warn", "behind"] : ["good", "member"];
}

function nodeCard({peer, tone, state, isSick}, self) {
  const isSelf = peer === self;
  const href = !isSelf && pageOf(peer.http, self.http, location);
  const name = href ? html("a", {href}, peer.name) : peer.name;
  return html("li", {class: isSick ? "bad" : tone, "data-node": peer.name},
              html("b", {}, name),
              html("span", {}, isSelf ? `this node${tone === "good" ? "" : `, ${state}`}` : state),
              peer.coordinator && html("span", {class: "pill cool"}, "coordinator"),
              html("code", {}, peer.client),
              html("div", {id: `details-${peer.name}`}));
}

let shownCards;

// Redrawn only when they change, or their links would slip from under a click or the keyboard.
function showCards({node, view, nodes, sick}) {
  const cards = view.nodes.map((peer, i) => {
    const [tone, state] = standing(peer, nodes[i]);
    return {peer, tone, state, isSick: sick.some(({name}) => name === peer.name)};
  });
  if (shownCards === JSON.stringify(cards))
    return;
  shownCards = JSON.stringify(cards);
  const self = view.nodes.find(peer => peer.name === node.name);
  show("nodes", ...cards.map(card => nodeCard(card, self)));
}

function listRoles(roles) {
  const groups = ROLES.filter(([role]) => roles[role].length).map(([role, words, tone]) => html(
    "span", {class: tone, "data-role": role}, words,
    ...roles[role].flatMap(range => [" ", html("b", {title: `range ${range}`}, `${range}`)])));
  return groups.length && html("p", {class: "roles"}, ...groups);
}

function drawProgress({copied, expected}) {
  return expected && html(
    "p", {class: "catch-up"}, html("progress", {value: copied, max: expected}),
    `${amount(copied)} of about ${counted(expected, "key")}`);
}

// `history` has the node's figures in each feed. Heartbeats may be rarer than feeds, so the rate is
// taken over the node's own time, and within its present run.
function commitRate(history) {
  const now = history.at(-1);
  const run = history.slice(1 + history.findLastIndex(
    (figures, i) => !figures || figures.uptime > (history[i + 1] ?? now).uptime));
  const older = run.filter(({uptime}) => uptime < now.uptime);
  const then = older.at(-AVERAGED_FEEDS) ?? older[0];
  return then && (now.commits - then.commits) / (now.uptime - then.uptime);
}

function listFigures(history, hasCopies) {
  const now = history.at(-1);
  if (!now)
    return null;
  const rate = commitRate(history);
  return html(
    "p", {class: "detail", title: `running for ${duration(now.uptime)}`},
    html("span", {}, counted(now.keys, "key"), hasCopies && `, ${amount(now.stored_keys)} stored`),
    html("span", {}, counted(now.connections, "client"),
         rate !== undefined && `, ${counted(rate, "commit")}/s`));
}

export function showCluster(feeds) {
  const feed = feeds.at(-1);
  const {node, view, nodes, sick, copies} = feed;
  const epoch = view.epoch ? `epoch ${view.epoch}` : "no view yet";
  show("view", `as ${node.name} sees it · ${epoch} · ${view.arbiter} arbiter`);
  const [tone, words] = service(feed);
  show("service", words);
  byId("service").className = tone ?? "";

  showCards(feed);
  for (const [i, {name, roles, catch_up: progress}] of nodes.entries()) {
    const sickness = sick.find(each => each.name === name);
    show(`details-${name}`, listRoles(roles), drawProgress(progress),
         listFigures(feeds.map(each => each.nodes[i].figures), copies.count > 1),
         sickness && html("p", {class: "sickness"}, html("b", {}, "sick: "), sickness.detail));
  }
}
