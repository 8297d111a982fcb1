// The condition of the feeds, the database and the sinks.

import { element, fill } from "./elements.js";
import { dayAndTime, word } from "./words.js";

const MARKS = { bad: "✕", unknown: "?", busy: "…", good: "✓" };

function feed({ name, live, problem }) {
  if (problem) return { name, state: "bad", text: word(live ? "live" : "failing"), note: problem };
  if (live) return { name, state: "good", text: word("live") };
  return { name, state: "busy", text: word("connecting") };
}

function store({ store_problem: problem, report_at: newest }) {
  const name = word("database");
  if (problem) return { name, state: "bad", text: word("failing"), note: problem };
  const note = newest && word("newestReport", dayAndTime(newest));
  return { name, state: "good", text: word("working"), note };
}

function sink({ name, waiting, parked, problem }, alarms) {
  // An alarm outlives a restart, and may be another replica's.
  const alarm = alarms.find(({ cause, subject }) => cause === "sink" && subject === name);
  const isFailing = Boolean(problem || alarm);
  const facts = [
    isFailing && word("failing"),
    waiting > 0 && word("waiting", waiting),
    parked > 0 && word("parked", parked),
  ];
  return {
    name,
    state: isFailing || parked ? "bad" : waiting ? "busy" : "good",
    text: facts.filter(Boolean).join(" · ") || word("working"),
    note: problem ?? alarm?.reason,
  };
}

export function drawHealth(condition, isCurrent) {
  const parts = [
    ...condition.feeds.map(feed),
    store(condition),
    ...condition.sinks.map((one) => sink(one, condition.alarms)),
  ].map((part) => (isCurrent ? part : { name: part.name, state: "unknown", text: word("unknown") }));
  parts.sort((one, other) => (other.state === "bad") - (one.state === "bad"));
  const line = ({ name, state, text, note }) =>
    element(
      "li",
      `part is-${state}`,
      element("i", "", MARKS[state]),
      element("b", "", name),
      element("span", "", text),
      note && element("span", "where", note),
    );
  fill("health", ...parts.map(line));
}
