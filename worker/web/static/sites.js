// The sites: by group in a view of their own, and the worst of them above the map.

import { MARKS, addressWith, chip, element, fill, swatch, withLabel } from "./elements.js";
import { word } from "./words.js";

// With more sites than this, the calm ones are counted and not named.
const MOST_WITH_CALM_NAMED = 120;
const MOST_IN_STRIP = 8;
const TIGHTENINGS = ["smaller", "smallest", "warnings-only"];
const QUIET = ["none", "notice"];

// An early notice says nothing of the present, so under doubts it is as unknown as calm is.
const shown = (severity, isTrusted) => (!isTrusted && QUIET.includes(severity) ? "unknown" : severity);

function tally(counts, isTrusted, hasWords) {
  const sums = new Map();
  for (const { severity, count } of counts) {
    const state = shown(severity, isTrusted);
    sums.set(state, (sums.get(state) ?? 0) + count);
  }
  return [...sums].map(([state, count]) => {
    const label = (hasWords || state === "none") && word(state);
    const made = element("span", "count", state !== "none" && swatch(state), label, element("b", "", `${count}`));
    return withLabel(made, `${word(state)}: ${count}`);
  });
}

function row({ kinds, sites }, few, isTrusted) {
  const state = shown(kinds[0]?.severity ?? "none", isTrusted);
  const site = ({ name, where }) =>
    withLabel(element("li", "site", element("b", "", name), few && element("small", "", where)), `${name}: ${where}`);
  const notes = [...new Set(kinds.flatMap((kind) => kind.notes))];
  return element(
    "div",
    `site-row ${state}`,
    element("ul", "", ...sites.map(site)),
    element(
      "p",
      "kinds",
      ["none", "unknown"].includes(state) && chip({ name: word(state), severity: state }),
      ...kinds.map((kind) => chip(kind)),
    ),
    ...notes.map((note) => element("p", "note", note)),
  );
}

function group({ name, counts, rows, unnamed }, sites, isTrusted) {
  const named = rows.filter(({ kinds }) => kinds.length > 0 || sites.total <= MOST_WITH_CALM_NAMED);
  const title = name || word(sites.groups.length > 1 ? "noGroup" : "sites");
  return element(
    "article",
    "",
    element("h3", "", element("span", "", title), element("small", "", ...tally(counts, isTrusted))),
    ...named.map((one) => row(one, sites.few, isTrusted)),
    unnamed > 0 && element("p", "where", word("unnamedSites", unnamed)),
  );
}

export function drawSites(sites, isTrusted) {
  document.getElementById("groups").classList.toggle("few", Boolean(sites?.few));
  fill("site-tally", ...tally(sites?.counts ?? [], isTrusted, true));
  fill(
    "groups",
    element(
      "div",
      "",
      ...(sites?.groups ?? []).map((one) => group(one, sites, isTrusted)),
      sites?.more_groups > 0 && element("p", "where", word("moreGroups", sites.more_groups)),
      !sites?.total && element("p", "empty", word(isTrusted ? "noSites" : "unsure")),
    ),
  );
  fitSites();
}

// Nobody scrolls a wall screen, so the list is tightened until it fits, as far as it can be read.
export function fitSites() {
  const list = document.getElementById("groups");
  list.classList.remove(...TIGHTENINGS);
  for (const step of TIGHTENINGS) if (list.scrollHeight > list.clientHeight + 1) list.classList.add(step);
}

export function drawSiteStrip(sites) {
  if (!sites?.worst.length) return fill("site-strip");
  const named = sites.worst.slice(0, MOST_IN_STRIP);
  const isWarned = ({ severity }) => Object.keys(MARKS).indexOf(severity) <= Object.keys(MARKS).indexOf("warning");
  const rest = sites.counts.filter(isWarned).reduce((sum, { count }) => sum + count, 0) - named.length;
  const link = element("a", "", element("b", "", word("sites")), ...named.map((one) => chip(one)), rest > 0 && word("moreSites", rest));
  link.href = addressWith("view", "sites");
  fill("site-strip", link);
}
