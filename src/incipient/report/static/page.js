// The list of events: opening, filtering, links, keys and printing.

const tools = document.querySelector("#tools");
const filters = tools.elements;
const channels = JSON.parse(tools.dataset.channels);
const articles = [...document.querySelectorAll("article")];
const overview = document.querySelector(".overview");
let saved = reviewText(articles);

const options = (texts) => texts.map((text) => new Option(text, text));
const isFiltering = () => ["channel", "kind", "severity", "label"].some((name) => filters[name].value);

/** The places of the channels asked for: the one with that very name, or all that contain it. */
function chosenChannels() {
  const text = filters.channel.value.trim();
  if (channels.includes(text)) return new Set([channels.indexOf(text)]);
  const holds = (place) => channels[place].toLowerCase().includes(text.toLowerCase());
  return text ? new Set([...channels.keys()].filter(holds)) : null;
}

function filterLanes() {
  const chosen = chosenChannels();
  for (const lane of overview.querySelectorAll("[data-channel]")) {
    lane.hidden = chosen !== null && !chosen.has(Number(lane.dataset.channel));
  }
  for (const group of overview.querySelectorAll(".related")) {
    group.hidden = !group.querySelector(".lane:not([hidden])");
  }
  for (const bar of overview.querySelectorAll(".bar")) {
    bar.hidden = document.getElementById(bar.getAttribute("href").slice(1)).hidden;
  }
}

/** Open a fold for as long as a filter is set, and then leave it as it was. */
function holdOpen(fold, held) {
  if (held) fold.dataset.was ??= fold.open;
  if (held || fold.dataset.was) fold.open = held || fold.dataset.was === "true";
  if (!held) delete fold.dataset.was;
}

function filter() {
  const chosen = chosenChannels();
  const mask = [...(chosen ?? [])].reduce((bits, place) => bits | (1n << BigInt(place)), 0n);
  const fits = (name, value) => !filters[name].value || filters[name].value === value;
  for (const article of articles) {
    const { kind, severity, channels: bits } = article.dataset;
    const onChannel = !chosen || (BigInt(`0x${bits}`) & mask) !== 0n;
    article.hidden = !(
      onChannel && fits("kind", kind) && fits("severity", severity) && fits("label", labelOf(article))
    );
  }
  for (const fold of document.querySelectorAll("#events .fold")) {
    fold.hidden = !fold.querySelector("article:not([hidden])");
    holdOpen(fold, isFiltering());
  }
  for (const fold of overview.querySelectorAll(".fold")) holdOpen(fold, chosen !== null);
  filterLanes();
  tell();
}

function tell() {
  const reviewed = articles.filter(isReviewed).length;
  const showing = articles.filter((article) => !article.hidden).length;
  const state = reviewText(articles) === saved ? "saved" : "not saved";
  filters.status.value = [
    isFiltering() && `${showing} of ${articles.length} events`,
    reviewed && `${reviewed} reviewed, ${state}`,
  ].filter(Boolean).join(" · ");
  filters.save.disabled = !reviewed;
}

function offerLabels() {
  const chosen = filters.label.value;
  const labels = [...new Set([chosen, ...articles.map(labelOf)])].filter(Boolean).sort();
  document.querySelector("#labels").replaceChildren(...options(labels));
  filters.label.replaceChildren(filters.label.options[0], ...options(labels));
  filters.label.value = chosen;
}

function save() {
  saved = reviewText(articles);
  download(saved);
  tell();
}

function goTo(article) {
  const fold = article.closest(".fold");
  if (fold) fold.open = true;
  article.querySelector("summary").focus();
}

function followLink() {
  const article = articles.find(({ id }) => [id, encodeURI(id)].includes(location.hash.slice(1)));
  if (!article) return;
  if (article.hidden) {
    tools.reset();
    filter();
  }
  article.querySelector("details").open = true;
  goTo(article);
  article.scrollIntoView();
}

function onKey(event) {
  const current = event.target.closest("article");
  if (event.target.matches("input:not([type=checkbox]), select")) {
    if (current && ["Escape", "Enter"].includes(event.key)) {
      event.preventDefault();
      goTo(current);
    } else if (event.key === "Escape") event.target.blur();
    return;
  }
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const showing = articles.filter((article) => !article.hidden);
  const move = (by) => showing.length && goTo(showing[clamp(showing.indexOf(current) + by, 0, showing.length - 1)]);
  const action = {
    j: () => move(1),
    k: () => move(-1),
    e: () => current && tickOf(current)?.click(),
    n: () => current && nameOf(current)?.focus(),
    s: () => filters.save.click(),
    "/": () => filters.channel.focus(),
  }[event.key];
  if (!action) return;
  event.preventDefault();
  action();
}

function preparePrint() {
  const closed = document.querySelectorAll("details:is(.leading, #events > *, #blind > *):not([open])");
  const setOpen = (open) => closed.forEach((details) => (details.open = open));
  setOpen(true);
  addEventListener("afterprint", () => setOpen(false), { once: true });
}

document.body.classList.add("live");
document.querySelector("#channels").append(...options(channels));
for (const details of document.querySelectorAll(".leading")) {
  // A lone new event stays open. Several would push each other off the screen.
  details.open = details.matches("#events > article:only-of-type > *");
}
enliven(document.body);
offerLabels();
followLink();

document.addEventListener("toggle", async ({ target }) => {
  if (!target.open) return;
  await enliven(target);
  if (overview.contains(target)) filterLanes();
}, true);
document.querySelector("#events").addEventListener("input", ({ target }) => {
  const article = target.closest("article");
  article.classList.toggle("changed", isReviewed(article));
  tell();
});
document.querySelector("#events").addEventListener("change", offerLabels);
document.addEventListener("keydown", onKey);
document.addEventListener("click", ({ target }) => {
  if (target.closest("a")?.hash === location.hash) followLink();
});
tools.addEventListener("input", filter);
tools.addEventListener("submit", (event) => event.preventDefault());
filters.save.addEventListener("click", save);
addEventListener("hashchange", followLink);
addEventListener("beforeprint", preparePrint);
addEventListener("beforeunload", (event) => reviewText(articles) === saved || event.preventDefault());
