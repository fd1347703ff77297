// What the page and every kind's panels are made with.
// Everything from the database becomes a text node, never markup.
const CHART = { width: 380, height: 168, left: 48, top: 8, bottom: 20 };
const job = new URLSearchParams(location.search).get("job");
const query = job ? `?job=${encodeURIComponent(job)}` : "";

function build(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (key === "style") Object.assign(node.style, value);
    else node.setAttribute(key, value);
  }
  node.append(...children.flat());
  return node;
}
export const html = (tag, attributes, ...children) => build(document.createElement(tag), attributes, children);
export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
export const show = (id, ...children) => document.getElementById(id).replaceChildren(...children.flat());
export const faint = (text) => html("p", { class: "faint" }, text);

export const count = (value) => value.toLocaleString("en");
export const compact = (value) => value.toLocaleString("en", { notation: "compact", maximumFractionDigits: 1 });
export const percent = (share) => `${(100 * share).toFixed(1)}%`;
export const sum = (values) => values.reduce((total, value) => total + value, 0);

export function duration(seconds) {
  const units = [[86400, "d"], [3600, "h"], [60, "min"], [1, "s"]];
  const [size, unit] = units.find(([size]) => seconds >= size) ?? [0.001, "ms"];
  return `${compact(unit === "ms" ? Math.round(seconds / size) : seconds / size)} ${unit}`;
}

export function table(headings, rows) {
  const cells = (tag, values) => html("tr", {}, values.map((value) => html(tag, {}, value)));
  return html("table", {}, headings ? cells("th", headings) : [], rows.map((row) => cells("td", row)));
}

export const meter = (share) => [html("span", { class: "meter" }, html("i", { style: { width: percent(share) } })), share.toFixed(2)];

export function frame(title, ticks, ends, ...marks) {
  const { width, height, left } = CHART;
  const rules = ticks.flatMap((tick, index) => {
    const level = y(index / (ticks.length - 1));
    return [
      svg("line", { class: "grid", x1: left, x2: width, y1: level, y2: level }),
      svg("text", { x: left - 6, y: level + 4, "text-anchor": "end" }, tick),
    ];
  });
  const captions = [
    svg("text", { x: left, y: height - 4 }, ends[0]),
    svg("text", { x: width, y: height - 4, "text-anchor": "end" }, ends[1]),
  ];
  return svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title }, rules, captions, ...marks);
}
export const x = (share) => CHART.left + share * (CHART.width - CHART.left);
export const y = (share) => CHART.top + (1 - share) * (CHART.height - CHART.top - CHART.bottom);

// An address with a password in it cannot be fetched from, so leave that part out.
export const address = (path) => new URL(path + query, location.origin + location.pathname);

export async function ask(path, options) {
  const response = await fetch(address(path), options);
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}
