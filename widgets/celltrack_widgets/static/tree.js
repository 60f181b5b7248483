// Time runs to the right. A tree with many branches or frames scrolls, so that each detection can be hit.
const MARGIN = { left: 16, right: 22, top: 20, bottom: 12 };
const [LEAST_ROW, MOST_ROW, LEAST_STEP] = [11, 34, 4];
const DOUBTFUL = 0.1;
const REACH = 12;

function render({ model, el }) {
  const [scroller, axis, readout] = [h(".ct-tree", { role: "img", ariaLabel: "Family tree" }), h(".ct-tree-axis"), h(".ct-readout")];
  const [branches, overlay] = [svg("g"), svg("g")];
  const sheet = svg("svg", {}, branches, overlay);
  const empty = h("p", {}, "Click a cell to see its family's tree.");
  scroller.append(sheet, axis, empty);
  el.append(scroller, readout);
  let [nodes, x, height] = [[], () => NaN, 0];

  function draw() {
    const tracks = model.get("_tracks");
    [nodes, empty.hidden] = [[], tracks.length > 0];
    const first = tracks.reduce((least, track) => Math.min(least, track.frames[0]), tracks[0]?.frames[0] ?? 0);
    const span = tracks.reduce((most, track) => Math.max(most, track.frames.at(-1) - first), 1);
    const rows = tracks.reduce((most, track) => Math.max(most, track.height), 0);
    const [across, down] = [el.clientWidth - 12 - MARGIN.left - MARGIN.right, el.clientHeight - 30 - MARGIN.top - MARGIN.bottom];
    const stride = tracks.reduce((least, { frames }) => Math.min(least, frames[1] - frames[0] || least), span);
    const step = Math.max(across / span, LEAST_STEP / stride);
    const row = Math.max(LEAST_ROW, Math.min(MOST_ROW, down / Math.max(rows, 1)));
    const top = MARGIN.top + Math.max(0, down - rows * row) / 2;
    const y = (track) => top + track.height * row;
    x = (frame) => MARGIN.left + (frame - first) * step;
    height = top + rows * row + MARGIN.bottom;
    const parts = tracks.flatMap((track) => {
      const [mother, level] = [tracks[track.mother], y(track)];
      const own = track.ids.map((id, i) => ({ id, frame: track.frames[i], doubt: track.doubts[i], x: x(track.frames[i]), y: level }));
      nodes.push(...own);
      const start = mother ? x(mother.frames.at(-1)) : own[0].x;
      const fork = mother ? `M${start} ${y(mother)}V${level}` : `M${start} ${level}`;
      const doubts = own.flatMap((node, i) => (node.doubt >= DOUBTFUL ? `M${own[i - 1]?.x ?? start} ${level}H${node.x}` : []));
      const dot = Math.min(7, step * stride - 1);
      return [
        svg("path", { d: `${fork}H${own.at(-1).x}`, stroke: track.color, "stroke-width": 1.5 }),
        svg("path.ct-doubt", { d: doubts.join("") }),
        svg("path", { d: own.map((node) => `M${node.x} ${level}h0.01`).join(""), stroke: track.color, "stroke-width": dot }),
        ...(track.bud ? [svg("circle.ct-bud", { cx: own[0].x, cy: level, r: 4.5 })] : []),
        ...(track.dies ? [svg("text.ct-death", { x: own.at(-1).x + 7, y: level + 5 }, "†")] : []),
        ...(track.label ? [svg("text", { x: Math.min(start + 5, MARGIN.left + span * step - 6 * track.label.length), y: level - 7 }, track.label)] : []),
      ];
    });
    branches.replaceChildren(...parts);
    const width = tracks.length ? MARGIN.left + span * step + MARGIN.right : 0;
    for (const [name, value] of Object.entries({ width, height: tracks.length ? Math.max(height, el.clientHeight - 30) : 0 })) sheet.setAttribute(name, value);
    const power = 10 ** Math.floor(Math.log10(Math.max(1, 45 / step)));
    const tick = [1, 2, 5, 10].find((factor) => factor * power * step >= 45 || factor === 10) * power;
    const ticks = [];
    for (let frame = Math.ceil(first / tick) * tick; frame <= first + span; frame += tick) ticks.push(h("span", { style: `left:${x(frame)}px` }, frame));
    axis.replaceChildren(...ticks);
    Object.assign(axis, { hidden: !tracks.length }).style.width = `${width}px`;
    // For tests, which must know where to click.
    el.placeOf = (id) => nodes.find((node) => node.id === id);
    mark();
    reveal();
  }

  function mark() {
    const { selected, picked = [] } = model.get("_marked");
    const rings = nodes.filter(({ id }) => id === selected || picked.includes(id));
    const now = nodes.length ? [svg("path.ct-now", { d: `M${x(model.get("frame"))} 0V${sheet.getAttribute("height")}` })] : [];
    overlay.replaceChildren(...now, ...rings.map(({ id, x: cx, y: cy }) => svg(picked.includes(id) ? "circle.ct-picked" : "circle.ct-chosen", { cx, cy, r: 7, "data-id": id })));
  }

  function reveal() {
    const node = nodes.find(({ id }) => id === model.get("_marked").selected);
    if (!node) return;
    const { scrollLeft, scrollTop, clientWidth, clientHeight } = scroller;
    if (node.x < scrollLeft + REACH || node.x > scrollLeft + clientWidth - REACH) scroller.scrollLeft = node.x - clientWidth / 2;
    if (node.y < scrollTop + REACH || node.y > scrollTop + clientHeight - 30) scroller.scrollTop = node.y - clientHeight / 2;
  }

  function under(event) {
    const box = sheet.getBoundingClientRect();
    let [nearest, reach] = [null, REACH];
    for (const node of nodes) {
      const distance = Math.hypot(box.x + node.x - event.clientX, box.y + node.y - event.clientY);
      if (distance < reach) [nearest, reach] = [node, distance];
    }
    return nearest;
  }

  sheet.onclick = (event) => {
    const node = under(event);
    if (node) model.send({ type: "click", id: node.id });
  };
  sheet.onpointermove = (event) => {
    const node = under(event);
    const doubt = node?.doubt >= DOUBTFUL ? ` · its link is ${Math.round(100 - 100 * node.doubt)}% certain` : "";
    readout.textContent = node ? `Cell ${node.id} · frame ${node.frame}${doubt}` : "";
    sheet.style.cursor = node ? "pointer" : "";
  };
  sheet.onpointerleave = () => (readout.textContent = "");

  const sizer = new ResizeObserver(draw);
  sizer.observe(el);
  watch(model, ["_tracks"], draw);
  watch(model, ["frame", "_marked"], mark);
  watch(model, ["_marked"], reveal);
  return () => sizer.disconnect();
}

export default { render };
