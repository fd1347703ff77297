// The dashboard's panels for recommend jobs.
import { ask, count, faint, html, meter, percent, show, table } from "./common.js";

const LISTED_VERSIONS = 5;
const LISTED_ITEMS = 8;
const TYPING_PAUSE_MS = 250;
const lookups = {};

export const showScore = (score) => score.toFixed(4);
const chip = (id) => html("bdi", { class: "chip", title: id }, id);
const chips = (ids) => ids.flatMap((id) => [chip(id), " "]);
const clipped = (text, kind = "") => html("div", { class: `tweet ${kind}`, title: text }, text);
const measures = (scores) => [showScore(scores.ndcg), showScore(scores.recall), percent(scores.coverage)];
const post = (path, body) => ask(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });

function scores({ models }) {
  const versions = models.filter((model) => model.parameters?.scores).slice(-LISTED_VERSIONS).reverse();
  if (!versions.length) return faint("No pair was held out yet.");
  const rows = versions.map((model) => [`Version ${model.version}`, ...measures(model.parameters.scores)]);
  return table(["", "NDCG@10", "Recall@40", "Coverage"], [...rows, ["Popular", ...measures(versions[0].parameters.baseline)]]);
}

function candidates({ candidates: all, chosen }) {
  const row = (own, place) => [clipped(own.name, place === chosen ? "good" : ""), ...measures(own.scores)];
  return table(["Candidate", "NDCG@10", "Recall@40", "Coverage"], all.map(row).sort((a, b) => b[1] - a[1]));
}

async function user(id) {
  const { item_count, used_item_count, suggestions } = await post("api/explain", { id });
  const reasons = (own) => (own.because.length ? chips(own.because.map((part) => part.item_id)) : html("span", { class: "faint" }, own.popularity > own.score / 2 ? "it is popular" : "many items"));
  const rows = suggestions.slice(0, LISTED_ITEMS).map((own) => [String(own.rank), html("b", {}, html("bdi", {}, own.item_id)), own.score.toFixed(3), reasons(own)]);
  return [faint(`The user has ${count(item_count)} items, of which the model uses ${count(used_item_count)}.`), table(["", "Item", "Score", "Because of"], rows)];
}

async function item(id) {
  const { popularity, similar: [ids, overlaps], audience: [users] } = await post("api/try", { item: id });
  const rows = ids.slice(0, LISTED_ITEMS).map((other, place) => [chip(other), meter(overlaps[place])]);
  const audience = users.length ? [faint(["Its top users: ", ...chips(users.slice(0, LISTED_ITEMS))])] : [];
  return [faint(`${percent(popularity)} of the users have it.`), table(["Similar item", "Overlap"], rows), ...audience];
}

// A field, and under it what `find` makes of its text. Only the answer to the latest text shows.
function lookup(name, size, title, find) {
  const field = html("input", { dir: "auto", maxlength: 200, "aria-label": title, placeholder: `The id of ${name === "item" ? "an item" : "a user"}` });
  let typing;
  let asked = 0;
  async function answer() {
    const turn = ++asked;
    const found = field.value ? await find(field.value).catch((error) => faint(error.message)) : [];
    if (turn === asked) show(name, found);
  }
  field.addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(answer, TYPING_PAUSE_MS);
  });
  lookups[name] = (first) => {
    if (asked || first === undefined) return;
    field.value = first;
    answer();
  };
  return html("section", { class: size }, html("h2", {}, title), field, html("div", { id: name, "aria-live": "polite" }));
}

export function sections() {
  const section = (size, title, note, id, attributes = {}) =>
    html("section", { class: size }, html("h2", {}, title, " ", html("small", {}, note)), html("div", { id, ...attributes }));
  return [
    section("third", "Scores", "on held-out pairs", "scores"),
    lookup("user", "most", "Look up a user", user),
    lookup("item", "third", "Look up an item", item),
    section("most", "The search", "the chosen one is green", "candidates", { class: "scroll" }),
    section("third", "Latest lists", "", "latest"),
  ];
}

export function render({ model, status, latest }) {
  show("latest", latest.length ? table(["User", "Items"], latest.map((row) => [row.id, clipped(row.items.join(", "))])) : faint("No lists yet."));
  if (status) show("scores", scores(status));
  if (!model) return show("candidates", faint("No model yet."));
  show("candidates", candidates(model));
  lookups.user(latest[0]?.id);
  lookups.item(model.first_item);
}

export const figures = (status) => [["Items on lists", status?.lists ? percent(status.lists.coverage) : "–"]];

export const footer = "The backlog counts users without a list among the 10,000 last rows by user, and items on lists cover the 2,000 highest users.";
