// Takes a reader to what a link named, and marks the tables that scroll.
(() => {
  const target = () => document.getElementById(decodeURIComponent(location.hash.slice(1)));
  const searched = new URLSearchParams(location.search).get("highlight")?.trim();

  function forward() {
    if (target()?.matches(".qrisk-moved")) location.replace(target().href);
  }

  function markScrolling() {
    for (const box of document.querySelectorAll(".text_html:has(table), .pst-scrollable-table-container")) {
      box.classList.toggle("qrisk-scrolls", box.scrollWidth > box.clientWidth + 2);
    }
  }

  function showSearched() {
    for (const term of searched.split(/\s+/)) _highlightText(target(), term, "highlighted");
    const word = target().querySelector("span.highlighted");
    word?.closest("details")?.setAttribute("open", "");
    word?.scrollIntoView({ block: "center", behavior: "instant" });
  }

  document.addEventListener("DOMContentLoaded", forward);
  addEventListener("hashchange", forward);
  addEventListener("resize", markScrolling);
  document.addEventListener("toggle", markScrolling, true);
  addEventListener("load", async () => {
    await window.MathJax?.startup?.promise; // formulas change the layout
    markScrolling();
    if (searched && target()) showSearched();
  });
})();
