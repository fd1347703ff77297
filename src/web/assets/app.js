// Everything from the database becomes a text node, never markup.
const REFRESH_MS = 2000;
const CHART = { width: 380, height: 168, left: 48, top: 8, bottom: 20 };
const MIX_LABELS = 6;
const HEAT_LABELS = 8;
const job = new URLSearchParams(location.search).get("job");
const query = job ? `?job=${encodeURIComponent(job)}` : "";
const languageNames = new Intl.DisplayNames(["en"], { type: "language" });
let isLanguage = true;

function build(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (key === "style") Object.assign(node.style, value);
    else node.setAttribute(key, value);
  }
  node.append(...children.flat());
  return node;
}
const html = (tag, attributes, ...children) => build(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const show = (id, ...children) => document.getElementById(id).replaceChildren(...children.flat());
const faint = (text) => html("p", { class: "faint" }, text);

const count = (value) => value.toLocaleString("en");
const compact = (value) => value.toLocaleString("en", { notation: "compact", maximumFractionDigits: 1 });
const percent = (share) => `${(100 * share).toFixed(1)}%`;
const sum = (values) => values.reduce((total, value) => total + value, 0);

function duration(seconds) {
  const units = [[86400, "d"], [3600, "h"], [60, "min"], [1, "s"]];
  const [size, unit] = units.find(([size]) => seconds >= size) ?? [0.001, "ms"];
  return `${compact(unit === "ms" ? Math.round(seconds / size) : seconds / size)} ${unit}`;
}

function name(label) {
  if (!isLanguage) return label;
  if (label === "und") return "no language";
  try {
    return languageNames.of(label);
  } catch {
    return label;
  }
}

function table(headings, rows) {
  const cells = (tag, values) => html("tr", {}, values.map((value) => html(tag, {}, value)));
  return html("table", {}, headings ? cells("th", headings) : [], rows.map((row) => cells("td", row)));
}

const chip = (label) => html("bdi", { class: "chip", title: label }, name(label));
const meter = (share) => [html("span", { class: "meter" }, html("i", { style: { width: percent(share) } })), share.toFixed(2)];

function frame(title, ticks, ends, ...marks) {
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
const x = (share) => CHART.left + share * (CHART.width - CHART.left);
const y = (share) => CHART.top + (1 - share) * (CHART.height - CHART.top - CHART.bottom);

function curve(title, state, field, format) {
  const span = Math.min(600, Math.max(30, state.now - (state.history[0]?.at ?? state.now)));
  const bySecond = new Map(state.history.map((second) => [second.at, second[field]]));
  const values = Array.from({ length: span }, (_, index) => bySecond.get(state.now - span + index) ?? 0);
  const most = Math.max(...values) || 1;
  const magnitude = 10 ** Math.floor(Math.log10(most));
  const top = magnitude * [1, 2, 4, 6, 10].find((step) => step * magnitude >= most * 0.999);
  const points = values.map((value, index) => `${x(index / (span - 1))},${y(value / top)}`).join(" ");
  return frame(title, ["0", format(top / 2), format(top)], [`${duration(span)} ago`, "now"],
    svg("polygon", { class: "area", points: `${x(0)},${y(0)} ${points} ${x(1)},${y(0)}` }),
    svg("polyline", { class: "curve", points }));
}

function mix({ start, step, columns }) {
  const totals = new Map();
  for (const [label, rows] of columns.flatMap(Object.entries)) totals.set(label, (totals.get(label) ?? 0) + rows);
  if (!totals.size) return faint("No predictions yet.");
  const leading = [...totals.keys()].sort((a, b) => totals.get(b) - totals.get(a)).slice(0, MIX_LABELS);
  const names = [...leading.map(name), "other"];
  const bars = columns.flatMap((column, place) => {
    const [all, byLabel] = [sum(Object.values(column)), new Map(Object.entries(column))];
    const rows = leading.map((label) => byLabel.get(label) ?? 0);
    let below = 0;
    return [...rows, all - sum(rows)].flatMap((part, index) => {
      if (!part) return [];
      below += part / all;
      const box = { x: x(place / columns.length), y: y(below), height: y(0) - y(part / all), width: (x(1) - x(0)) / columns.length - 1 };
      return svg("rect", { ...box, style: { fill: `var(--c${index === rows.length ? MIX_LABELS : index})` } }, svg("title", {}, `${names[index]} ${percent(part / all)}`));
    });
  });
  const style = step * columns.length > 86400 ? { dateStyle: "medium" } : { timeStyle: "medium" };
  const ends = [start, start + step * columns.length].map((second) => (start ? new Date(second * 1000).toLocaleString("en-GB", style) : ""));
  const keys = names.slice(0, totals.size).map((label, index) => html("span", {}, html("i", { style: { background: `var(--c${index})` } }), html("bdi", {}, label)));
  return [frame("Mix over time", ["0", "50%", "100%"], ends, bars), html("div", { class: "legend" }, keys)];
}

function heatMap({ classes, confusions, rows }) {
  if (!rows) return faint("No labelled rows yet.");
  const common = [...classes].sort((a, b) => b.support - a.support).map((entry) => entry.label);
  const confused = confusions.flatMap((entry) => [entry.label, entry.prediction]);
  const labels = [...new Set([...confused, ...common])].slice(0, HEAT_LABELS);
  const cell = (label, prediction) => {
    const { support, correct } = classes.find((entry) => entry.label === label);
    const isRight = label === prediction;
    const found = isRight ? correct : confusions.find((entry) => entry.label === label && entry.prediction === prediction)?.rows;
    const tint = found ? `var(--${isRight ? "accent" : "bad"}) ${15 + 35 * Math.sqrt(found / support)}%` : "var(--line) 35%";
    const attributes = { title: `${name(label)} predicted as ${name(prediction)}`, style: { background: `color-mix(in srgb, ${tint}, transparent)` } };
    return html("td", attributes, found ? compact(found) : "");
  };
  const heading = (label) => html("th", { title: name(label) }, label);
  return html("table", { class: "heat" }, html("tr", {}, html("th", {}), labels.map(heading)),
    labels.map((label) => html("tr", {}, heading(label), labels.map((prediction) => cell(label, prediction)))));
}

function models({ models, active_version }) {
  const mark = (version) => (version === active_version ? html("b", { class: "good" }, "active") : "");
  const rows = models.slice(-8).reverse().map((model) => [
    String(model.version), mark(model.version), new Date(model.created_at).toLocaleString("en-GB"),
    model.score === null ? "" : `${percent(model.score)} ${model.metric}`,
    model.parameters?.training_rows?.toLocaleString("en") ?? "", `${(model.bytes / 1e6).toFixed(1)} MB`,
  ]);
  if (isLanguage) rows.push(["0", mark(0), "bundled", "", "", ""]);
  return table(["Version", "", "Created", "Held out", "Training rows", "Size"], rows);
}

function figures({ status, ...state }) {
  const recent = state.history.filter((second) => second.at >= state.now - 10 && second.at < state.now);
  return [
    ["Rows a second", compact(sum(recent.map((second) => second.rows)) / 10)],
    ["Predicted since start", count(state.rows)],
    ["Lag", duration(state.lag)],
    ["Backlog", status ? count(status.backlog.pending) : "–"],
    ["Failed rows", status ? count(status.failures.rows) : "–"],
    ["Accuracy", status?.recent.rows ? percent(status.recent.accuracy) : "–"],
  ].map(([term, value]) => html("div", {}, html("dt", {}, term), html("dd", {}, value)));
}

function showHealth(word, problems) {
  show("health", word);
  document.getElementById("health").className = word === "healthy" ? "good" : "bad";
  show("problems", problems.join("\n"));
  document.getElementById("problems").hidden = !problems.length;
}

function render(state) {
  isLanguage = state.is_language;
  const problems = state.error ? [state.error] : (state.status?.problems ?? []);
  showHealth(problems.length ? "needs attention" : state.working ? "healthy" : "starting", problems);
  show("jobs", state.jobs.map((other) => html("a", { href: `?job=${other}`, ...(other === state.job && { "aria-current": "page" }) }, other)));
  show("mix-title", isLanguage ? "Language" : "Label");
  show("figures", figures(state));
  show("throughput", curve("Throughput", state, "rows", compact));
  show("lag", curve("Lag", state, "lag", duration));
  show("mix", mix(state.mix));
  const latest = state.latest.map((row) => [
    html("div", { class: "tweet", dir: "auto", title: row.text }, row.text), chip(row.prediction),
    row.confidence === null ? "" : meter(row.confidence),
    html("bdi", { class: row.label === row.prediction ? "faint" : "bad" }, row.label ?? ""),
  ]);
  show("latest", latest.length ? table(["Text", "Prediction", "Confidence", "Label"], latest) : faint("No predictions yet."));
  if (!state.status) return;
  show("confusions", heatMap(state.status.recent));
  show("models", models(state.status));
  const standing = (worker) => html("span", { class: worker.alive && worker.working ? "good" : "bad" }, !worker.alive ? "gone" : worker.working ? "working" : "failing");
  show("workers", table(["Name", "Rows", ""], state.status.workers.map((worker) => [html("div", { class: "tweet" }, worker.name), count(worker.rows_written), standing(worker)])));
}

async function ask(path, options) {
  // An address with a password in it cannot be fetched from, so leave that part out.
  const response = await fetch(new URL(path + query, location.origin + location.pathname), options);
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

async function refresh() {
  try {
    if (!document.hidden) render(await ask("api/state"));
  } catch (error) {
    showHealth("unreachable", [`The daemon does not answer: ${error.message}`]);
  }
  setTimeout(refresh, REFRESH_MS);
}

document.getElementById("text").addEventListener("input", async ({ target }) => {
  const text = target.value;
  let answer = [];
  try {
    if (text.trim()) {
      const { top, words } = await ask("api/try", { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify({ text }) });
      const deciding = words.filter((word) => word.evidence > 0).slice(0, 5).flatMap((word) => [" ", html("bdi", {}, word.word)]);
      answer = [table(null, top.map((entry) => [chip(entry.label), meter(entry.confidence)])), deciding.length ? faint(["Decided by:", ...deciding]) : ""];
    }
  } catch (error) {
    answer = faint(error.message);
  }
  if (target.value === text) show("answer", answer);
});

refresh();
