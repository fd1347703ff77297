// The dashboard's panels for classify and regress jobs.
import { ask, compact, count, faint, frame, html, meter, percent, show, svg, table, x, y } from "./common.js";

const LISTED_VERSIONS = 6;
const LISTED_REASONS = 7;
const SHIFTED = 0.25;
const LEAST_POINTS = 50;
const TYPING_PAUSE_MS = 200;
const MEASURES = {
  log_loss: "Log loss", auc: "AUC", accuracy: "Accuracy", calibration_error: "Calibration error",
  rmse: "RMSE", mae: "MAE", r2: "R²", coverage: "Coverage", deviance: "Deviance",
};
let hasClasses = true;
let formVersion;
let typing;
let asked = 0;

export const showScore = (score) => score.toLocaleString("en", Math.abs(score) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 });
const showMeasure = (name, value) => (value === undefined ? "–" : ["accuracy", "coverage"].includes(name) ? percent(value) : showScore(value));
const chip = (label) => html("bdi", { class: "chip", title: label }, label);
const clipped = (text) => html("div", { class: "tweet", dir: "auto", title: text }, text);
const diagonal = () => svg("line", { class: "ideal", x1: x(0), y1: y(0), x2: x(1), y2: y(1) });
const bar = (share, text, kind = "") => [html("span", { class: `meter ${kind}` }, html("i", { style: { width: percent(share) } })), text];

function calibration(bins) {
  const dots = bins.map(({ predicted, observed, row_count }) =>
    svg("circle", { class: "dot", cx: x(predicted), cy: y(observed), r: 3 }, svg("title", {}, `${percent(observed)} of ${count(row_count)} rows at ${percent(predicted)}`)));
  const points = bins.map((bin) => `${x(bin.predicted)},${y(bin.observed)}`).join(" ");
  return frame("Calibration", ["0", "50%", "100%"], ["predicted 0", "100%"], diagonal(), svg("polyline", { class: "curve", points }), dots);
}

// Without the few values that would squeeze all others together.
function extent(values) {
  const sorted = [...values].sort((a, b) => a - b);
  const strays = Math.floor(sorted.length / 200);
  return [sorted[strays], sorted[sorted.length - 1 - strays]];
}
const within = (value, low, high) => Math.min(1, Math.max(0, (value - low) / (high - low || 1)));
const tick = (value) => (Math.abs(value) < 1000 ? value.toLocaleString("en", { maximumSignificantDigits: 3 }) : compact(value));

function scatter(pairs) {
  const [low, high] = extent(pairs.flat());
  const dots = pairs.map(([predicted, actual]) => svg("circle", { class: "dot", cx: x(within(predicted, low, high)), cy: y(within(actual, low, high)), r: 2 }));
  return frame("Predicted against actual", [low, (low + high) / 2, high].map(tick), [`predicted ${tick(low)}`, tick(high)], diagonal(), svg("g", { class: "cloud" }, dots));
}

function fit({ model, new_examples }) {
  const hasNew = new_examples.length >= LEAST_POINTS;
  show("fit-title", hasClasses ? "Calibration" : "Predicted against actual");
  show("fit-note", hasClasses ? "observed share, on held-out rows" : `on ${hasNew ? "new" : "held-out"} rows`);
  return hasClasses ? calibration(model.calibration) : scatter(hasNew ? new_examples : model.examples);
}

function scores({ models, recent }) {
  const versions = models.filter((model) => model.parameters?.scores).slice(-LISTED_VERSIONS).reverse();
  const rows = versions.map((model) => [`Version ${model.version}, held out`, model.parameters.scores]);
  if (recent?.row_count) rows.unshift(["Newest labels", recent]);
  const names = Object.keys(MEASURES).filter((name) => rows.some(([, own]) => name in own));
  return table(["", "Rows", ...names.map((name) => MEASURES[name])],
    rows.map(([title, own]) => [title, count(own.row_count), ...names.map((name) => showMeasure(name, own[name]))]));
}

const byImportance = (model) => [...model.features].sort((a, b) => b.importance - a.importance);

function features({ model, status }) {
  const drifts = new Map(status?.drift?.features.map((own) => [own.feature, own.drift]));
  const drift = (value) => (value === undefined ? "–" : html("span", { class: value >= SHIFTED ? "bad" : "faint" }, value.toFixed(2)));
  return table(["Feature", "Importance", "Drift"], byImportance(model).map((own) => [clipped(own.feature), meter(own.importance), drift(drifts.get(own.feature))]));
}

function blend({ members, baseline }) {
  const row = (member) => [member.name, member.score === null ? "no time" : showScore(member.score), member.weight ? meter(member.weight) : html("span", { class: "faint" }, "dropped")];
  return table(["Member", "Held out", "Weight"], [...members.map(row), ["constant", showScore(baseline), html("span", { class: "faint" }, "baseline")]]);
}

const interval = (row) => (row.low === null ? "" : `${showScore(row.low)} to ${showScore(row.high)}`);
const answerCells = (row) => (hasClasses ? [chip(row.prediction), row.confidence === null ? "" : meter(row.confidence)] : [html("b", {}, showScore(row.prediction)), interval(row)]);

function latest(rows) {
  const label = (row) => {
    if (row.label === null) return "";
    const isMiss = hasClasses ? row.label !== row.prediction : row.low !== null && (+row.label < row.low || +row.label > row.high);
    return [html("bdi", { class: isMiss ? "bad" : "faint" }, hasClasses ? row.label : showScore(+row.label)), row.is_new ? "" : html("small", {}, " trained on")];
  };
  const headings = ["Id", "Prediction", hasClasses ? "Confidence" : "90% interval", "Label"];
  return rows.length ? table(headings, rows.map((row) => [row.id, ...answerCells(row), label(row)])) : faint("No predictions yet.");
}

function reasons(answer) {
  const listed = answer.contributions.slice(0, LISTED_REASONS);
  const largest = Math.abs(listed[0].contribution) || 1;
  const signed = (value) => `${value < 0 ? "−" : "+"}${hasClasses ? Math.abs(value).toFixed(3) : showScore(Math.abs(value))}`;
  const rows = listed.map(({ feature, contribution }) => [clipped(feature), bar(Math.abs(contribution) / largest, signed(contribution), contribution < 0 ? "against" : "")]);
  const subject = hasClasses ? ["the probability of ", html("bdi", {}, answer.class)] : ["it"];
  return [table(null, [[clipped(answer.label_column), ...answerCells(answer)]]), faint(["What moves ", ...subject, ` from the average of ${showScore(answer.baseline)}:`]), table(null, rows)];
}

async function tryRow() {
  const turn = ++asked;
  const row = Object.fromEntries([...document.querySelectorAll("#row input")].map((input) => [input.dataset.feature, input.value]));
  let answer;
  try {
    answer = reasons(await ask("api/try", { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify({ row }) }));
  } catch (error) {
    answer = faint(error.message);
  }
  if (turn === asked) show("answer", answer);
}

function form(model) {
  return byImportance(model).map(({ feature, type, typical, examples }, place) => {
    const choices = type === "boolean" ? ["true", "false"] : examples;
    return html("label", {},
      html("span", { class: "faint tweet", title: `${feature}, a ${type}` }, feature),
      html("input", { "data-feature": feature, value: typical ?? "", list: `choices-${place}`, placeholder: "NULL", dir: "auto", maxlength: 200 }),
      html("datalist", { id: `choices-${place}` }, choices.map((value) => html("option", { value }))));
  });
}

export function sections(state) {
  hasClasses = state.kind === "classify";
  const heading = (title, note) => html("h2", {}, title, " ", html("small", {}, note));
  const changingHeading = (id) => html("h2", {}, html("span", { id: `${id}-title` }), " ", html("small", { id: `${id}-note` }));
  const section = (size, title, id, attributes = {}) => html("section", { class: size }, title, html("div", { id, ...attributes }));
  const fields = html("div", { id: "row", class: "fields scroll" });
  fields.addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(tryRow, TYPING_PAUSE_MS);
  });
  return [
    section("third", changingHeading("fit"), "fit"),
    section("full", changingHeading("reading"), "reading", { class: "scroll tall" }),
    html("div", { class: "most stack" },
      section("", heading("Scores", "on rows that the model did not train on"), "scores"),
      html("section", { class: "grow" }, heading("Try a row", "an empty field is NULL"), html("div", { class: "halves" }, fields, html("div", { id: "answer", "aria-live": "polite" })))),
    section("third", heading("Features", `drift counts from ${SHIFTED}`), "features", { class: "scroll" }),
    section("most", heading("Latest predictions", ""), "latest"),
    section("third", heading("The blend", ""), "blend"),
  ];
}

export function render(state) {
  show("latest", latest(state.latest.slice(0, 7)));
  if (state.status) show("scores", scores(state.status));
  const isReadable = Boolean(state.coefficients ?? state.heat_map);
  document.getElementById("reading").parentElement.hidden = !isReadable;
  document.getElementById("blend").parentElement.hidden = isReadable;
  if (!state.model) return show("fit", faint("No model yet."));
  show("fit", state.coefficients ? residuals(state) : fit(state));
  show("features", features(state));
  show("blend", blend(state.model));
  if (formVersion !== state.model_version) {
    formVersion = state.model_version;
    if (isReadable) show("reading", state.coefficients ? coefficients(state) : heatMap(state.heat_map));
    show("row", form(state.model));
    tryRow();
  }
}

export function figures(status) {
  const name = hasClasses ? "accuracy" : "rmse";
  const active = status?.models.find((model) => model.active)?.parameters?.scores;
  const own = status?.recent?.row_count ? status.recent : active;
  return [[MEASURES[name], showMeasure(name, own?.[name])]];
}

export const footer = "Backlog and newest labels cover the 10,000 highest ids, and drift the newest 2,000 rows. The SQL views cover everything.";
