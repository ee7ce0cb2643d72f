// Searches sections and claims, in place of Sphinx's whole pages. It works from a file too.
document.addEventListener("DOMContentLoaded", () => {
  if (typeof Search === "undefined") return;
  const MOST = 60;
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

  function score([address, , heading, text], phrase) {
    const [name, body] = [plain(heading), plain(text)];
    if (!phrase.split(" ").every((word) => name.includes(word) || body.includes(word))) return 0;
    if (name === phrase || name.endsWith(`.${phrase}`)) return 1000;
    const uses = Math.min(body.split(phrase).length - 1, 5);
    const isForLookUp = /^docs\/api|^chapters\/(scorecard|report_)/.test(address);
    return (1 + 10 * name.includes(phrase) + 2 * uses) * (isForLookUp ? 0.3 : 1);
  }

  function result([address, page, heading, text], phrase) {
    const word = plain(text).includes(phrase) ? phrase : phrase.split(" ")[0];
    const start = Math.max(plain(text).indexOf(word) - 80, 0);
    const [item, link, quote] = ["li", "a", "p"].map((tag) => document.createElement(tag));
    link.href = address.replace("#", `?highlight=${encodeURIComponent(phrase)}#`);
    link.textContent = page === heading ? page : `${page} › ${heading}`;
    quote.textContent = `${start ? "…" : ""}${text.slice(start, start + 220)}…`;
    item.append(link, quote);
    _highlightText(quote, word, "highlighted");
    return item;
  }

  Search.query = (query) => {
    const phrase = plain(query).replace(/["“”]/g, "").trim().split(/\s+/).join(" ");
    const onload = () => {
      const found = window.qriskText
        .map((entry) => [score(entry, phrase), entry])
        .filter(([points]) => points)
        .sort((a, b) => b[0] - a[0]);
      Search.output.append(...found.slice(0, MOST).map(([, entry]) => result(entry, phrase)));
      Search.stopPulse();
      document.getElementById("search-progress")?.replaceChildren();
      Search.title.textContent = "Search results";
      Search.status.textContent = `${found.length} found${found.length > MOST ? `; the best ${MOST} are shown` : ""}.`;
    };
    const src = `${document.documentElement.dataset.content_root}search-text.js`;
    document.body.append(Object.assign(document.createElement("script"), { src, onload }));
  };
});
