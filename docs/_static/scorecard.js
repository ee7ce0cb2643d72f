// Filters for the scorecard's table. Without scripts, the whole table shows.
document.addEventListener("DOMContentLoaded", () => {
  const box = document.querySelector(".qrisk-claims");
  if (!box) return;
  const rows = [...box.querySelectorAll("tbody tr")];
  const form = Object.assign(document.createElement("form"), { className: "qrisk-filter", autocomplete: "off" });
  form.innerHTML = `
    <label>Paper <select name="paper"><option value="">all</option></select></label>
    <label>Outcome <select name="outcome"><option value="">all</option></select></label>
    <label>Basis <select name="basis"><option value="">all</option></select></label>
    <label>Text <input name="text" type="search"></label>
    <label class="qrisk-tick"><input name="main" type="checkbox"> Main claims only</label>
    <output aria-live="polite"></output>`;
  const { text, main } = form.elements;
  const menus = [...form.querySelectorAll("select")];
  for (const menu of menus) {
    const values = new Set(rows.map((row) => row.dataset[menu.name]));
    menu.append(...[...values].sort().map((value) => new Option(value)));
  }

  // "laudage" should find "Laudagé", and "Theorem 2" should not find "Theorem 25".
  const plain = (words) =>
    ` ${words.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().replace(/[^\p{L}\p{N}]+/gu, " ").trim()} `;
  const contents = rows.map((row) => {
    const copy = row.cloneNode(true);
    copy.querySelector(".qrisk-tests").remove(); // a control's outcome is not the claim's
    copy.querySelectorAll("td, small").forEach((part) => part.append(" ") || part.before(" "));
    return plain(copy.textContent);
  });
  const OUTCOMES = { "not met": "did not hold", met: "held", erratum: "misprint" };

  // An outcome's name, or else the phrase, or else all its words.
  function matches() {
    const typed = plain(text.value).trim();
    const byOutcome = rows.map((row) => row.dataset.outcome === (OUTCOMES[typed] ?? typed));
    if (byOutcome.includes(true)) return byOutcome;
    const has = (content, words) => content.includes(` ${words}${/\d$/.test(words) ? " " : ""}`);
    const byPhrase = contents.map((content) => has(content, typed));
    if (byPhrase.includes(true) || /["“]/.test(text.value)) return byPhrase;
    return contents.map((content) => typed.split(" ").every((word) => has(content, word)));
  }

  function filter() {
    const found = matches();
    rows.forEach((row, index) => {
      row.hidden = !(
        menus.every((menu) => ["", row.dataset[menu.name]].includes(menu.value)) &&
        (!main.checked || "main" in row.dataset) &&
        found[index]
      );
    });
    const shown = rows.filter((row) => !row.hidden).length;
    form.querySelector("output").textContent = `${shown} of ${rows.length} claims`;
  }

  // A link to a claim must find it, whatever is filtered out.
  function reveal(hash) {
    const row = rows.find((row) => `#${row.id}` === hash);
    if (!row) return;
    if (row.hidden) form.reset();
    filter();
    row.scrollIntoView({ block: "center", behavior: "instant" });
  }

  // The filter is kept with the page's place in the history, for a reader who comes back.
  let isRemembering = false;
  function remember() {
    isRemembering = true;
    history.replaceState({ filter: Object.fromEntries(new FormData(form)) }, "");
    isRemembering = false;
  }
  const kept = history.state?.filter ?? {};
  for (const field of [...menus, text]) field.value = kept[field.name] ?? "";
  main.checked = "main" in kept;

  form.addEventListener("input", () => (filter(), remember()));
  form.addEventListener("submit", (event) => event.preventDefault());
  document.addEventListener("click", (event) => (reveal(event.target.closest("a")?.hash), remember()));
  for (const name of ["hashchange", "popstate"]) addEventListener(name, () => reveal(location.hash));
  // Firefox sends neither of those when a tab is given the address that it already has.
  window.navigation?.addEventListener("navigate", (event) => {
    const isAgain = event.destination.url === location.href && event.navigationType === "replace";
    if (isAgain && !isRemembering) setTimeout(() => reveal(location.hash));
  });
  if (performance.getEntriesByType("navigation")[0]?.type !== "back_forward") {
    // After the browser has put back the scrolling of a reloaded page.
    addEventListener("load", () => setTimeout(() => reveal(location.hash), 50));
  }
  box.before(form);
  filter();
});
