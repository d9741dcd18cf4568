// Asks the node for its feed each second, and says so when it does not answer.

import {service} from "./cluster.js";
import {byId, show} from "./dom.js";
import {REMEMBERED_SECONDS, showPanels} from "./panels.js";

const FORMAT = 1;
const PERIOD_MS = 1000;
const PATIENCE_MS = 3000;

// Built without the user and password that the page's own address may hold, which fetch refuses.
const FEED = new URL("dashboard.json", location.origin + location.pathname);

let feeds = [];
let shown = [];
let shownAt;
let paused = false;

function notify(words, tone) {
  if (byId("notice").textContent !== (words ?? ""))
    show("notice", words);
  byId("notice").hidden = !words;
  byId("notice").className = tone;
}

async function ask() {
  const response = await fetch(FEED, {signal: AbortSignal.timeout(PATIENCE_MS)}).catch(() => {
    throw new Error("it does not answer");
  });
  if (!response.ok)
    throw new Error(`its port answers ${response.status} ${response.statusText}`);
  const feed = await response.json();
  if (feed.format !== FORMAT)
    throw new Error(`its feed has the unknown format ${feed.format}; reload the page`);
  return feed;
}

// A restart begins the totals again.
function remember(feed) {
  const isRecent = ({node}) => node.started_at === feed.node.started_at &&
                               node.uptime < feed.node.uptime &&
                               node.uptime >= feed.node.uptime - REMEMBERED_SECONDS;
  feeds = [...feeds.filter(isRecent), feed];
}

// The reason for not being ready is a word, a colon and a clause, which may name a sick node.
function troubles({node, view, sick}) {
  const sentences = sick.map(({name, detail}) => `${name} is sick: ${detail}.`);
  for (const peer of view.nodes.filter(({name}) => !sick.some(each => each.name === name))) {
    if (!peer.reachable)
      sentences.push(`${node.name} cannot reach ${peer.name}.`);
    else if (!peer.member && peer.name !== node.name)
      sentences.push(`${peer.name} is outside the view.`);
  }
  if (!node.obstacle)
    return sentences;
  const reason = `${node.obstacle.replace(/^\w+: /, "")}.`;
  return [`${node.name} is not ready${sentences.includes(reason) ? "." : `: ${reason}`}`,
          ...sentences];
}

function reportContact(feed) {
  document.body.classList.remove("lost");
  const [tone, words] = service(feed);
  notify([...troubles(feed), ...tone === "bad" ? [words] : []].join(" "),
         feed.sick.length || tone === "bad" ? "bad" : "warn");
}

function reportLoss(error) {
  document.body.classList.add("lost");
  const name = shown.at(-1)?.node.name ?? "the node";
  const age = shownAt ? ` The figures below are from ${shownAt.toLocaleTimeString()}.` : "";
  notify(`No contact with ${name}: ${error.message}.${age} Still trying.`, "bad");
  show("state", "no contact");
  byId("state").className = "pill bad";
}

async function poll() {
  const feed = await ask().catch(reportLoss);
  setTimeout(poll, PERIOD_MS);
  if (!feed)
    return;
  remember(feed);
  if (paused)
    return;
  [shown, shownAt] = [feeds, new Date()];
  reportContact(feed);
  showPanels(shown);
}

byId("pause").addEventListener("click", () => {
  paused = !paused;
  show("pause", paused ? "Resume" : "Pause");
  byId("pause").setAttribute("aria-pressed", paused);
});
addEventListener("resize", () => {
  if (shown.length && !document.body.classList.contains("lost"))
    showPanels(shown);
});
poll();
