// One histogram for each measure. The dark bars are what the filter shows.
function render({ model, el }) {
  const rows = new Map();
  const list = h(".ct-ranges");
  el.append(list);

  // A row is made once and then updated, so that a box keeps its focus while the result changes.
  function made(name) {
    const row = { label: h("span"), chart: svg("svg", { preserveAspectRatio: "none", viewBox: "0 0 1 1", role: "img" }) };
    const send = (bounds) => model.send({ type: "range", name, bounds });
    const typed = () => send(row.boxes.map((box) => (box.value === "" ? null : +box.value)));
    row.boxes = [0, 1].map(() => h("input", { type: "number", step: "any", onchange: typed }));
    [row.all, row.shown, row.band] = [svg("path.ct-all"), svg("path.ct-shown"), svg("rect", { y: 0, height: 1 })];
    row.chart.append(row.band, row.all, row.shown);
    const share = (event) => {
      const { x, width } = row.chart.getBoundingClientRect();
      return Math.max(0, Math.min(1, (event.clientX - x) / width));
    };
    let from = null;
    row.chart.onpointerdown = (event) => {
      row.chart.setPointerCapture(event.pointerId);
      from = share(event);
    };
    row.chart.onpointermove = (event) => from !== null && cover(row, from, share(event));
    row.chart.onpointerup = (event) => {
      if (from === null) return;
      const [left, right] = [from, share(event)].sort((a, b) => a - b);
      const { edges: [low, high], whole } = row.data;
      const rounded = (value) => (whole ? Math.round(value) : +value.toFixed(Math.max(0, 2 - Math.floor(Math.log10(high - low)))));
      // A click clears the range, and a drag to an end leaves that end open.
      const bound = (at) => (right - left < 0.01 || at < 0.01 || at > 0.99 ? null : rounded(low + at * (high - low)));
      from = null;
      send([bound(left), bound(right)]);
    };
    list.append(h(`.ct-range.ct-range-${name}`, { title: "Drag across the bars to choose a range; click to clear it" }, h("", {}, row.label, row.boxes[0], "–", row.boxes[1]), row.chart));
    return row;
  }

  function cover({ band }, a, b) {
    band.setAttribute("x", Math.min(a, b));
    band.setAttribute("width", Math.abs(b - a));
  }

  function show() {
    for (const data of model.get("_rows")) {
      if (!rows.has(data.name)) rows.set(data.name, made(data.name));
      const row = Object.assign(rows.get(data.name), { data });
      const { label, edges: [low, high], range, bounds, all } = data;
      row.label.textContent = label;
      row.chart.ariaLabel = `Histogram: ${label}`;
      row.boxes.forEach((box, i) => {
        Object.assign(box, { placeholder: +range[i].toPrecision(3), ariaLabel: `${["Least", "Most"][i]} ${data.name}` });
        if (document.activeElement !== box) box.value = bounds[i] ?? "";
      });
      // The square root keeps the rare outliers in sight, which are what a filter is for.
      const tallest = Math.sqrt(Math.max(1, ...all));
      for (const part of ["all", "shown"]) {
        const bars = data[part].map((count, i) => `M${i / all.length} 1v${-Math.sqrt(count) / tallest}h${0.9 / all.length}V1z`);
        row[part].setAttribute("d", bars.join(""));
      }
      const ends = bounds.map((bound, i) => (bound === null ? i : (bound - low) / (high - low)));
      cover(row, ...(bounds.every((bound) => bound === null) ? [0, 0] : ends));
    }
  }

  watch(model, ["_rows"], show);
  show();
}

export default { render };
