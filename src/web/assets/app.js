// The parts of the dashboard that every job has. The rest is its kind's `panels.js`, which exports:
//   sections(state)   its elements, made once
//   render(state)     fills them in
//   figures(status)   its terms and values for the row at the top; the status may be null
//   showScore(score)  a model's score as text
//   footer            a sentence on what the figures cover
import { address, ask, compact, count, duration, frame, html, show, sum, svg, table, x, y } from "./common.js";

const REFRESH_MS = 2000;
let kind;
let panels;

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

function models({ status: { models, active_version }, has_bundled_model }) {
  const mark = (version) => (version === active_version ? html("b", { class: "good" }, "active") : "");
  const rows = models.slice(-8).reverse().map((model) => [
    String(model.version), mark(model.version), new Date(model.created_at).toLocaleString("en-GB"),
    model.score === null ? "" : `${panels.showScore(model.score)} ${model.metric}`,
    model.parameters?.training_rows?.toLocaleString("en") ?? "", `${(model.bytes / 1e6).toFixed(1)} MB`,
  ]);
  if (has_bundled_model) rows.push(["0", mark(0), "bundled", "", "", ""]);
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
    ...panels.figures(status),
  ].map(([term, value]) => html("div", {}, html("dt", {}, term), html("dd", {}, value)));
}

function showHealth(word, problems, warnings = []) {
  show("health", word);
  document.getElementById("health").className = word === "healthy" ? "good" : "bad";
  show("problems", problems.join("\n"));
  document.getElementById("problems").hidden = !problems.length;
  show("warnings", warnings.join("\n"));
  document.getElementById("warnings").hidden = !warnings.length;
}

async function addPanels(state) {
  panels = await import(address("panels.js"));
  kind = state.kind;
  document.getElementById("after-panels").before(...panels.sections(state));
  show("footer", panels.footer);
}

async function render(state) {
  if (!panels) await addPanels(state);
  // A reloaded config can give the job another kind.
  if (state.kind !== kind) return location.reload();
  const problems = state.error ? [state.error] : (state.status?.problems ?? []);
  showHealth(problems.length ? "needs attention" : state.working ? "healthy" : "starting", problems, state.status?.warnings);
  show("jobs", state.jobs.map((other) => html("a", { href: `?job=${other}`, ...(other === state.job && { "aria-current": "page" }) }, other)));
  show("figures", figures(state));
  show("throughput", curve("Throughput", state, "rows", compact));
  show("lag", curve("Lag", state, "lag", duration));
  panels.render(state);
  if (!state.status) return;
  show("models", models(state));
  const standing = (worker) => html("span", { class: worker.alive && worker.working ? "good" : "bad" }, !worker.alive ? "gone" : worker.working ? "working" : "failing");
  show("workers", table(["Name", "Rows", ""], state.status.workers.map((worker) => [html("div", { class: "tweet" }, worker.name), count(worker.rows_written), standing(worker)])));
}

async function refresh() {
  try {
    if (!document.hidden) await render(await ask("api/state"));
  } catch (error) {
    showHealth("unreachable", [`The daemon does not answer: ${error.message}`]);
  }
  setTimeout(refresh, REFRESH_MS);
}

refresh();
