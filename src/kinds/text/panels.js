// The dashboard's panels for language and text jobs.
import { ask, compact, faint, frame, html, meter, percent, show, sum, svg, table, x, y } from "./common.js";

const MIX_LABELS = 6;
const HEAT_LABELS = 8;
const languageNames = new Intl.DisplayNames(["en"], { type: "language" });
let isLanguage = true;

function name(label) {
  if (!isLanguage) return label;
  if (label === "und") return "no language";
  try {
    return languageNames.of(label);
  } catch {
    return label;
  }
}

const chip = (label) => html("bdi", { class: "chip", title: label }, name(label));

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

async function tryText({ target }) {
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
}

export function sections(state) {
  isLanguage = state.is_language;
  const heading = (title, note) => html("h2", {}, title, note ? [" ", html("small", {}, note)] : []);
  const box = html("textarea", { id: "text", dir: "auto", rows: 2, maxlength: 2000, placeholder: "Type or paste a tweet" });
  box.addEventListener("input", tryText);
  return [
    html("section", { class: "third" }, heading(`${isLanguage ? "Language" : "Label"} mix`, "by creation time"), html("div", { id: "mix" })),
    html("section", { class: "most" }, heading("Latest predictions"), html("div", { id: "latest" })),
    html("div", { class: "third stack" },
      html("section", {}, heading(html("label", { for: "text" }, "Try a text")), box, html("div", { id: "answer", "aria-live": "polite" })),
      html("section", { class: "grow" }, heading("Confusions", "label down, prediction across"), html("div", { id: "confusions" }))),
  ];
}

export function render(state) {
  show("mix", mix(state.mix));
  const latest = state.latest.map((row) => [
    html("div", { class: "tweet", dir: "auto", title: row.text }, row.text), chip(row.prediction),
    row.confidence === null ? "" : meter(row.confidence),
    html("bdi", { class: row.label === row.prediction ? "faint" : "bad" }, row.label ?? ""),
  ]);
  show("latest", latest.length ? table(["Text", "Prediction", "Confidence", "Label"], latest) : faint("No predictions yet."));
  if (state.status) show("confusions", heatMap(state.status.recent));
}

export const figures = (status) => [["Accuracy", status?.recent.rows ? percent(status.recent.accuracy) : "–"]];
export const showScore = percent;
export const footer = "Backlog, accuracy, mix and confusions cover the 10,000 highest ids. The SQL views cover everything.";
