// Sliders under a figure. They pick rows of the figure's stored data, and compute nothing.
(() => {
  const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#888888"];
  const DASHES = { "-": "", "--": "7 3", ":": "2 3", "-.": "9 3 2 3", None: "0 9999" };
  const HEIGHT = 300;
  const MARGIN = { left: 54, right: 28, top: 10, bottom: 44 };

  const numberOf = (text) => (text === "" ? NaN : Number(text));

  function html(tag, properties = {}, ...children) {
    const node = Object.assign(document.createElement(tag), properties);
    node.append(...children);
    return node;
  }

  function svg(tag, attributes, ...children) {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.append(...children);
    return node;
  }

  function written(value) {
    const size = Math.abs(value);
    if (size === 0 || (size >= 1e-3 && size < 1e6)) {
      return value.toLocaleString("en", { maximumSignificantDigits: 4 }).replace("-", "−");
    }
    const [digits, power] = Number(value.toPrecision(3)).toExponential().split("e");
    const raised = [...power.replace("+", "")].map((c) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[c] ?? "⁻").join("");
    return `${digits === "1" ? "" : `${digits}×`}10${raised}`;
  }

  // An axis over all the data, so that it stays still while the lines move.
  function axis(values, isLog, mostTicks, named = []) {
    const scaled = isLog ? Math.log10 : (value) => value;
    const finite = values.map(scaled).filter(Number.isFinite);
    let low = finite.reduce((a, b) => Math.min(a, b));
    let high = finite.reduce((a, b) => Math.max(a, b));
    const pad = (high - low || 1) * 0.03;
    [low, high] = [low - pad, high + pad];
    const multiples = (step, from, to) => {
      const first = Math.ceil(from / step);
      return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, n) => (first + n) * step + 0);
    };
    const even = (from, to) => {
      const unit = 10 ** Math.floor(Math.log10((to - from) / mostTicks));
      const step = [1, 2, 5, 10].map((n) => n * unit).find((n) => (to - from) / n <= mostTicks);
      return multiples(step, from, to);
    };
    let ticks = even(low, high);
    if (isLog) {
      const step = 2 * (high - low) < mostTicks ? 0.5 : Math.ceil((high - low) / mostTicks);
      ticks = multiples(step, low, high).map((power) => Number((10 ** power).toPrecision(1)));
      if (ticks.length < 2) ticks = even(10 ** low, 10 ** high);
    }
    const names = new Map(named.filter(([at]) => scaled(at) >= low && scaled(at) <= high));
    if (names.size > 1) ticks = [...names.keys()];
    const name = (tick) => (names.size > 1 ? names.get(tick) : written(tick));
    return { ticks, name, share: (value) => (scaled(value) - low) / (high - low) };
  }

  // The colour, dashes and markers of the figure's own line, if the figure drew it.
  const styleOf = (spec, index) =>
    spec.styles?.[spec.y[index]] ?? [COLOURS[index % COLOURS.length], Object.keys(DASHES)[index % 4], false];

  function stroke(spec, index) {
    const [colour, dashes] = styleOf(spec, index);
    return { stroke: colour, "stroke-dasharray": DASHES[dashes], "stroke-width": 2, fill: "none" };
  }

  function chart(spec, all, rows, width) {
    const numbers = (names) => all.flatMap((row) => names.map((name) => numberOf(row[name])));
    const across = axis(numbers([spec.x]), spec.log.includes("x"), Math.max(3, Math.floor(width / 100)), spec.ticks?.x);
    const up = axis(numbers(spec.y), spec.log.includes("y"), 6, spec.ticks?.y);
    const left = Math.max(MARGIN.left, 28 + 7 * Math.max(...up.ticks.map((t) => up.name(t).length)));
    const [right, top, bottom] = [width - MARGIN.right, MARGIN.top, HEIGHT - MARGIN.bottom];
    const x = (value) => left + across.share(value) * (right - left);
    const y = (value) => bottom - up.share(value) * (bottom - top);
    const text = (words, anchor, place) => svg("text", { "text-anchor": anchor, ...place }, words);
    const parts = [
      ...across.ticks.flatMap((tick) => [
        svg("line", { x1: x(tick), x2: x(tick), y1: top, y2: bottom }),
        text(across.name(tick), "middle", { x: x(tick), y: bottom + 16 }),
      ]),
      ...up.ticks.flatMap((tick) => [
        svg("line", { x1: left, x2: right, y1: y(tick), y2: y(tick) }),
        text(up.name(tick), "end", { x: left - 6, y: y(tick) + 4 }),
      ]),
      text(spec.x, "middle", { x: Math.min((left + right) / 2, width / 2 + 15), y: HEIGHT - 8 }),
      text(spec.ylabel, "middle", { transform: `translate(12 ${HEIGHT / 2}) rotate(-90)` }),
    ];
    spec.y.forEach((name, index) => {
      const points = rows
        .map((row) => [x(numberOf(row[spec.x])), y(numberOf(row[name]))])
        .filter((point) => point.every(Number.isFinite));
      parts.push(svg("polyline", { points: points.join(" "), ...stroke(spec, index) }));
      const [colour, , isMarked] = styleOf(spec, index);
      if (!isMarked) return;
      parts.push(...points.map(([cx, cy]) => svg("circle", { cx, cy, r: 3, fill: colour })));
    });
    const label = `${spec.ylabel} against ${spec.x}, for ${spec.y.join(", ")}`;
    return svg("svg", { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": label }, ...parts);
  }

  function explorer(script) {
    const spec = JSON.parse(script.textContent);
    // A CSV marks text that a spreadsheet would run with an apostrophe.
    const bare = (text) => text.replace(/^'(?=\s*[=+\-@])/, "");
    const all = spec.rows.map((row) => Object.fromEntries(spec.columns.map((name, n) => [bare(name), bare(row[n])])));
    const sliders = spec.over.map(([name, start]) => {
      const values = [...new Set(all.map((row) => row[name]))];
      const first = values[start];
      const isNumeric = values.every((value) => Number.isFinite(numberOf(value)));
      if (isNumeric) values.sort((a, b) => a - b);
      const input = html("input", { type: "range", min: 0, max: values.length - 1, oninput: draw });
      input.value = values.indexOf(first);
      const value = () => values[input.value];
      const words = () => (isNumeric ? written(Number(value())) : value());
      return { name, input, value, words, output: html("output") };
    });
    const [canvas, sentence] = [html("div"), html("p", { ariaLive: "polite" })];
    const key = spec.y.map((name, index) => {
      const sample = svg("svg", { width: 26, height: 8 }, svg("path", { d: "M0 4H26", ...stroke(spec, index) }));
      return html("span", {}, sample, name);
    });
    script.after(
      html(
        "div",
        { className: "qrisk-sliders mathjax_ignore" },
        html("p", {}, html("strong", {}, `Explore ${spec.title}.`), " The sliders move over results that this chapter stored."),
        ...sliders.map(({ name, input, output }) => html("label", {}, html("span", {}, `${name}: `, output), input)),
        html("div", { className: "qrisk-key" }, ...key),
        canvas,
        sentence,
      ),
    );

    function draw() {
      for (const { input, output, words } of sliders) output.value = input.ariaValueText = words();
      const rows = all.filter((row) => sliders.every(({ name, value }) => row[name] === value()));
      canvas.replaceChildren(chart(spec, all, rows, canvas.clientWidth || 600));
      sentence.textContent = spec.says ? rows[0][spec.says] : "";
    }
    addEventListener("resize", draw);
    draw();
  }

  document.addEventListener("DOMContentLoaded", () => {
    document.querySelectorAll(".qrisk-sliders-data").forEach(explorer);
  });
})();
