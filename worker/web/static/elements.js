// Builds elements. Strings only ever become text nodes, never markup.

// Each severity has a mark as well as a colour.
export const MARKS = {
  emergency: "!!!",
  urgent: "!!",
  warning: "!",
  advisory: "△",
  notice: "i",
  none: "",
  unknown: "?",
};

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.filter(Boolean));
  return made;
}

export function fill(id, ...children) {
  document.getElementById(id).replaceChildren(...children.filter(Boolean));
}

export function withStyle(made, properties) {
  for (const [name, value] of Object.entries(properties)) made.style.setProperty(`--${name}`, value);
  return made;
}

export function withLabel(made, label) {
  made.title = label;
  made.setAttribute("aria-label", label);
  return made;
}

export function swatch(severity) {
  return element("span", `swatch ${severity}`, MARKS[severity]);
}

export function chip({ name, severity }, ...more) {
  return element("span", `chip ${severity}`, MARKS[severity] && element("b", "", MARKS[severity]), name, ...more);
}

// This page's address with one parameter changed, or with null removed.
export function addressWith(name, value) {
  const query = new URLSearchParams(location.search);
  if (value === null) query.delete(name);
  else query.set(name, value);
  return `?${query}`;
}

export function areaLink(code, className, ...children) {
  const link = element("a", className, ...children);
  link.href = addressWith("area", code);
  return link;
}
