#!/usr/bin/node
// Moves money between two keys at most once, and never overdraws (docs/getting-started.md).
"use strict";

const { randomUUID } = require("node:crypto");
const { setTimeout: sleep } = require("node:timers/promises");
const { createClient, ErrorReply } = require("redis");

const TRIES = 20;
const PASSING = /^(RETRY|NODEDOWN|UNKNOWN)/;

async function attempt(url, token, source, target, amount) {
  const node = createClient({
    url,
    password: process.env.TROTH_PASSWORD,
    socket: { reconnectStrategy: () => new Error("the caller chooses the next node") },
  });
  const close = () => node.disconnect().catch(() => {}); // it may be closed already

  // The library has no timeout for replies, and after an error it reconnects unless it is closed.
  let timer;
  const failure = new Promise((_, reject) => {
    timer = setTimeout(() => reject(new Error("the node is silent")), 10_000);
    node.on("error", (error) => {
      reject(error);
      close();
    });
  });
  const replies = node.connect().then(() =>
    node.multi()
      .addCommand(["ONCE", token])
      .addCommand(["CHECK", source, "GE", amount])
      .decrBy(source, amount)
      .incrBy(target, amount)
      .exec());
  try {
    return (await Promise.race([replies, failure])).slice(2);
  } finally {
    clearTimeout(timer);
    await close();
  }
}

// Returns the two new balances, or null if the source has too little.
async function transfer(urls, source, target, amount) {
  const token = `{${source}}:${randomUUID()}`; // the same in every try
  for (let tries = 0; tries < TRIES; tries++) {
    try {
      return await attempt(urls[tries % urls.length], token, source, target, amount);
    } catch (error) {
      if (error.message.startsWith("CHECKFAILED")) return null;
      if (error instanceof ErrorReply && !PASSING.test(error.message)) throw error;
      console.error(error.message);
    }
    await sleep(Math.min(10 * 2 ** tries, 2000));
  }
  throw new Error(`the outcome is unknown; only the token ${token} makes another try safe`);
}

const [source, target, amount, ...urls] = process.argv.slice(2);
if (urls.length === 0 || !/^\d+$/.test(amount)) {
  console.error("Usage: transfer.js SOURCE TARGET AMOUNT URL...");
  process.exit(2);
}
transfer(urls, source, target, amount).then((balances) => {
  if (balances) {
    console.log(`${source} has ${balances[0]}, ${target} has ${balances[1]}`);
  } else {
    console.error(`${source} has too little`);
    process.exitCode = 1;
  }
});
