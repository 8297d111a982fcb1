// What is in force, the grid of possibility, and recent changes.

import { areaLink, chip, element, fill, swatch, withLabel, withStyle } from "./elements.js";
import { dayAndTime, word } from "./words.js";

const DAY_SECONDS = 86400;
// Past this many lines, places are counted, and those of the lesser kinds go unnamed.
const MOST_FULL_LINES = 14;
const LESSER = ["advisory", "notice"];

const drillTag = (isDrill) => isDrill && element("span", "drill", word("drill"));
const nothing = (key, isTrusted) => element("p", "empty", word(isTrusted ? key : "unsure"));

function summary(severity, kinds) {
  const names = kinds.filter((kind) => kind.severity === severity).map(({ name }) => name);
  if (names.length < 2) return names[0] && chip({ name: names[0], severity });
  const count = element("small", "", word("kinds", names.length));
  return withLabel(chip({ name: word(severity), severity }, count), names.join(", "));
}

function area({ code, name, drill, kinds }, isCrowded) {
  const isBrief = (kind) => isCrowded && LESSER.includes(kind.severity);
  const counted = (kind) => chip(kind, isCrowded && element("small", "", `×${kind.count}`));
  const where = (kind) => kind.where !== name && element("span", "where", kind.where);
  const notes = (kind) => kind.notes.map((note) => element("span", "note", note));
  const line = (kind) => element("li", "", counted(kind), where(kind), ...notes(kind));
  const brief = (kind) => withLabel(counted(kind), `${kind.name}: ${kind.where}`);
  const lines = kinds.filter((kind) => !isBrief(kind)).map(line);
  const lesser = kinds.filter(isBrief);
  // Under a warning they take one line, so as not to push the next warning off the screen.
  const briefs = lines.length > 0 ? LESSER.map((one) => summary(one, lesser)) : lesser.map(brief);
  return element(
    "article",
    drill ? "rehearsal" : "",
    element("h3", "", code ? areaLink(code, "", name) : name, drillTag(drill)),
    element("ul", "", ...lines, lesser.length > 0 && element("li", "briefs", ...briefs)),
  );
}

export function drawAreas({ areas, filter }, isTrusted) {
  const lines = areas.flatMap(({ kinds }) => kinds).length;
  const isCrowded = lines > MOST_FULL_LINES && filter.length === 0;
  const count = areas.filter(({ code, drill }) => code && !drill).length;
  const articles = areas.map((one) => area(one, isCrowded));
  document.getElementById("areas").classList.toggle("crowded", isCrowded);
  fill("areas", ...articles, lines === 0 && nothing("calm", isTrusted));
  fill("tally", count > 0 && filter.length === 0 && word("tally", count));
}

export function drawPossibility({ days, rows }, isTrusted) {
  const share = (time) => Math.min(Math.max((time - days[0].start) / DAY_SECONDS / days.length, 0), 1);
  const cell = ({ start, end, rank, name }) => {
    const made = element("span", `rank ${rank}`, word(`${rank}Mark`));
    made.setAttribute("role", "img");
    return withStyle(withLabel(made, `${name}: ${word(rank)}`), { from: share(start), to: share(end) });
  };
  const row = ({ hazard, where, periods }) =>
    element(
      "div",
      "row",
      element("p", "", element("b", "", hazard), element("span", "where", where)),
      element("div", "track", ...periods.map(cell)),
    );
  const key = (rank) =>
    element("span", "key", element("span", `rank ${rank}`, word(`${rank}Mark`)), word(`${rank}Key`));
  fill("ranks", ...(rows.length ? ["high", "medium"].map(key) : []));
  if (rows.length === 0) return fill("possibility", nothing("noPossibility", isTrusted));
  withStyle(document.getElementById("possibility"), { days: days.length });
  const heading = element("div", "days", ...days.map(({ name }) => element("span", "", name)));
  fill("possibility", heading, ...rows.map(row));
}

export function drawChanges(changes, isTrusted) {
  const line = ({ at, change, name, severity, where, drill }) =>
    element(
      "div",
      drill ? "change rehearsal" : "change",
      element("time", "", dayAndTime(at)),
      swatch(severity),
      element(
        "p",
        "",
        drillTag(drill),
        element("b", "", word(change)),
        name,
        element("span", "where", where),
      ),
    );
  fill("changes", ...changes.map(line), changes.length === 0 && nothing("noChanges", isTrusted));
}
