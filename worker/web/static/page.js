// Asks the daemon for the board, and says how far it can be trusted.

import { addressWith, element, fill, swatch } from "./elements.js";
import { drawHealth } from "./health.js";
import { drawMap } from "./map.js";
import { drawSiteStrip, drawSites, fitSites } from "./sites.js";
import { drawAreas, drawChanges, drawPossibility } from "./weather.js";
import { dayAndTime, word } from "./words.js";

// Polling, unlike a stream, proves at each turn that the daemon still answers.
const POLL_MS = 2000;
const PATIENCE_MS = 8000;

const isSitesView = new URLSearchParams(location.search).get("view") === "sites";

let board = {
  filter: [],
  worst: "none",
  prefectures: [],
  areas: [],
  possibility: { days: [], rows: [] },
  changes: [],
};
let condition = null;
let version = "";
let drawn = "";

// Returns why there is no answer, or null.
async function ask() {
  // Built from parts, as fetch refuses an address that holds the token.
  const address = new URL("api/board", location.origin + location.pathname);
  address.search = addressWith("seen", version);
  const patience = new AbortController();
  const timer = setTimeout(() => patience.abort(), PATIENCE_MS);
  try {
    const response = await fetch(address, { signal: patience.signal });
    if (response.status === 401) return ["refused", "HTTP 401"];
    const answer = await response.json();
    if (!answer.doubts) return ["refused", answer.error ?? `HTTP ${response.status}`];
    condition = answer;
    board = answer.board ?? board;
    version = answer.version ?? version;
    return null;
  } catch {
    return ["unreachable"];
  } finally {
    clearTimeout(timer);
  }
}

function drawFrame() {
  for (const one of document.querySelectorAll("[data-word]")) one.textContent = word(one.dataset.word);
  for (const link of document.querySelectorAll("#languages a")) {
    link.href = addressWith("lang", link.id);
    link.setAttribute("aria-current", link.id === document.documentElement.lang);
  }
  document.getElementById("views").hidden = !board.sites && !isSitesView;
  for (const link of document.querySelectorAll("#views a")) {
    link.href = addressWith("view", link.dataset.view === "sites" ? "sites" : null);
    link.setAttribute("aria-current", (link.dataset.view === "sites") === isSitesView);
  }
  fill("rehearsal", board.rehearsal && word("rehearsal"));
  const everywhere = element("a", "", word("showAll"));
  everywhere.href = addressWith("area", null);
  const isNarrowed = Boolean(new URLSearchParams(location.search).get("area"));
  const scope = isNarrowed ? board.filter.join(" · ") : word("allJapan");
  fill("scope", element("span", "", scope), isNarrowed && everywhere);
}

function drawHeadline(isTrusted) {
  const isOfSites = isSitesView && board.sites?.total > 0;
  const worst = isOfSites ? board.sites.counts[0].severity : board.worst;
  const calm = isOfSites ? "sitesCalm" : "calm";
  const [state, text] = ["none", "notice"].includes(worst)
    ? [isTrusted ? "none" : "unknown", word(isTrusted ? calm : "unsure")]
    : [worst, word(isTrusted ? "worst" : "lastKnown", word(worst))];
  fill("headline", state !== "none" && swatch(state), text);
  document.title = `${board.rehearsal ? word("rehearsal") : ""}${text} – keiho`;
}

function clockMinutes() {
  return Math.round((condition?.clock_error ?? 0) / 60);
}

function drawDoubts(doubts) {
  const minutes = clockMinutes();
  const clock = element("strong", "", word(minutes > 0 ? "clockAhead" : "clockBehind", Math.abs(minutes)));
  const reasons = element("strong", "", doubts.map((doubt) => word(...doubt)).join(" "));
  fill(
    "doubts",
    doubts.length > 0 && element("p", "doubt", reasons, element("span", "", word("advice"))),
    minutes !== 0 && element("p", "doubt", clock, element("span", "", word("clockAdvice"))),
    condition?.routed_only && element("p", "aside", word("routedOnly")),
  );
}

function draw(failure) {
  const asked = new URLSearchParams(location.search).get("lang");
  document.documentElement.lang = condition?.language ?? (asked === "en" ? "en" : "ja");
  const doubts = failure ? [failure] : condition.doubts.map((doubt) => [doubt]);
  const isTrusted = doubts.length === 0;
  if (condition) {
    fill("pulse", word("asOf", dayAndTime(condition.now) + condition.now.slice(16, 19)));
    drawHealth(condition, !failure);
  }
  // The rest is left alone while it is the same, to keep focus and selection.
  const picture = JSON.stringify([board, doubts, condition?.language, condition?.routed_only, clockMinutes()]);
  if (picture === drawn) return;
  document.body.classList.toggle("stale", !isTrusted);
  drawFrame();
  drawHeadline(isTrusted);
  drawDoubts(doubts);
  if (isSitesView) drawSites(board.sites, isTrusted);
  else drawSiteStrip(board.sites);
  drawMap(board.prefectures, isTrusted);
  drawAreas(board, isTrusted);
  drawPossibility(board.possibility, isTrusted);
  drawChanges(board.changes, isTrusted);
  drawn = picture;
}

// Ends the wait between two polls.
let hurry = () => {};
// A phone that wakes must not pass off its old picture as current.
document.addEventListener("visibilitychange", () => hurry());

addEventListener("resize", fitSites);
document.body.classList.toggle("sites-view", isSitesView);

for (;;) {
  const failure = await ask();
  try {
    draw(failure);
  } catch (error) {
    // A page that cannot draw must not freeze on a calm picture.
    document.body.classList.add("stale");
    drawHeadline(false);
    drawDoubts([["broken"]]);
    drawn = "";
    reportError(error);
  }
  await new Promise((resolve) => {
    hurry = resolve;
    setTimeout(resolve, POLL_MS);
  });
}
