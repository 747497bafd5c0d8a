// The operator's marks and names, and the review file that `incipient label` reads.

const UNNAMED = "expected"; // the label of an event that is marked but given no name

const tickOf = (article) => article.querySelector(".review [type=checkbox]");
const nameOf = (article) => article.querySelector(".review [type=text]");
const labelOf = (article) => nameOf(article)?.value.trim() ?? "";

/** Whether the operator has said something about the event that the model did not know. */
function isReviewed(article) {
  const [tick, name] = [tickOf(article), nameOf(article)];
  if (!tick || !(tick.checked || labelOf(article))) return false;
  return tick.checked !== tick.defaultChecked || labelOf(article) !== name.defaultValue.trim();
}

/** A CSV cell. A leading apostrophe keeps a spreadsheet from running or rounding it. */
function cell(text, isNumeric = false) {
  const guarded = isNumeric || /^\s*[=+\-@'＝＋－＠]/.test(text) ? `'${text}` : text;
  return `"${guarded.replaceAll('"', '""')}"`;
}

function reviewText(articles) {
  const lines = articles.filter(isReviewed).map((article) => {
    const { id } = article.dataset;
    const label = labelOf(article) || UNNAMED;
    return [cell(id, /^\d+(e\d+)?$/.test(id)), cell(label), tickOf(article).checked].join();
  });
  return ["event,label,expected", ...lines, ""].join("\r\n");
}

function download(text) {
  // The byte-order mark tells a spreadsheet that the text is UTF-8.
  const href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  element("a", { href, download: "review.csv" }).click();
}
