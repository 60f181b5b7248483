// The viewer's controls and camera. It asks the kernel for one picture at a time, so it never falls behind.
const LAYERS = {
  masks: ["Cells", "Outlines, or dots where there are none"],
  probabilities: ["Probability", "The stronger the orange, the likelier a cell"],
  divisions: ["Divisions", "A diamond marks a dividing cell"],
  rejected: ["Rejected", "Detections that were judged to be no cells"],
};
const MODES = { slice: "Slice", orthogonal: "Orthogonal", projection: "Projection" };
const ASKED = ["frame", "channel", "mode", "layers", "tail", "contrast", "selected"];
const TAILS = [0, 3, 10, 30, 100];
const FRAMES_PER_SECOND = 10;
const PATIENCE = 30_000; // after this many milliseconds a reply counts as lost, as when a laptop slept

// The centre nearest to `wanted` from which a view of this span shows only a little beyond the edge.
function inward(wanted, size, span) {
  const reach = Math.min(0.35 * span, size / 2);
  return Math.max(reach, Math.min(size - reach, wanted));
}

function render({ model, el }) {
  const info = () => model.get("_info");
  const camera = { x: 0, y: 0, scale: 1 };
  let [picture, backdrop, asked, answered, stroke, drag, pointer] = [];
  let [whole, playing, focusTurn] = [true, false, null];

  function set(name, value) {
    model.set(name, value);
    model.save_changes();
  }

  const slider = (ariaLabel, oninput) => h("input", { type: "range", ariaLabel, oninput });
  const tool = (text, title, onclick) => h("button", { title, ariaLabel: title, onclick }, text);
  const switchLayer = (name, on) => set("layers", [...model.get("layers").filter((other) => other !== name), ...(on ? [name] : [])]);
  const chips = Object.entries(LAYERS).map(([name, [text, title]]) =>
    h("button.ct-chip", { name, title, onclick: () => switchLayer(name, !model.get("layers").includes(name)) }, text),
  );
  const tails = h("select.ct-chip", { name: "tails", ariaLabel: "Tails", title: "Where each cell was in the last frames" });
  tails.onchange = () => {
    const length = +tails.value;
    switchLayer("tails", length);
    if (length) set("tail", length);
  };
  chips.splice(1, 0, tails);
  const channel = h("select", { ariaLabel: "Channel shown" });
  channel.onchange = () => {
    model.set("contrast", null);
    set("channel", +channel.value);
  };
  const mode = h("select", { ariaLabel: "3D view", onchange: () => set("mode", mode.value) });
  mode.append(...Object.entries(MODES).map(([value, text]) => new Option(text, value)));
  const setContrast = () => set("contrast", [+black.value, Math.max(+white.value, +black.value + +black.step)]);
  const [black, white] = [slider("Black level", setContrast), slider("White level", setContrast)];
  const contrast = h(
    "details.ct-contrast",
    {},
    h("summary", {}, "Contrast"),
    h("", {}, "Black", black, "White", white, tool("Auto", "Automatic contrast", () => set("contrast", null))),
  );
  const zoomBy = (factor) => () => zoom(factor, canvas.width / 2, canvas.height / 2);
  const zooms = [tool("+", "Zoom in", zoomBy(1.5)), tool("−", "Zoom out", zoomBy(1 / 1.5)), tool("Fit", "Fit", fit)];
  const zoomer = h(".ct-bar.ct-zoomer", {}, ...zooms);
  const top = h(".ct-bar", {}, ...chips, h("span.ct-spring"), channel, contrast);
  const canvas = h("canvas", { tabIndex: 0, role: "img", ariaLabel: "The movie" });
  const [caption, readout, message] = [h(".ct-caption"), h(".ct-readout"), h(".ct-message")];
  const stage = h(".ct-stage", {}, canvas, caption, readout, message, zoomer);
  const play = tool("▶", "Play", () => {
    playing = !playing;
    advance();
  });
  const time = slider("Frame", () => set("frame", +time.value));
  const depth = slider("Slice", () => set("_at", [+depth.value, ...model.get("_at").slice(1)]));
  const [clock, slice] = [h("span.ct-clock"), h("span.ct-slice")];
  const find = h("input.ct-find", { type: "text", placeholder: "Go to cell", ariaLabel: "Go to cell", title: "A cell's id, or a track's name" });
  find.onkeydown = (event) => {
    if (event.key !== "Enter" || !find.value.trim()) return;
    model.send({ type: "find", text: find.value });
    find.value = "";
    canvas.focus();
  };
  const bottom = h(".ct-bar", {}, play, time, clock, find);
  const deep = h(".ct-bar", {}, mode, depth, slice);
  const root = h(".ct-viewer", {}, top, stage, deep, bottom);
  el.append(root);
  const painter = new Painter(canvas);

  function showControls() {
    const { frames, channels, channelNames, layers, depth: slices, interval, times, timeUnit, empty } = info();
    const frame = model.get("frame");
    const compact = model.get("_compact");
    top.hidden = bottom.hidden = zoomer.hidden = compact || empty;
    deep.hidden = !slices || compact;
    find.hidden = !layers.includes("masks");
    for (const chip of chips) {
      chip.hidden = !layers.includes(chip.name);
      chip.ariaPressed = model.get("layers").includes(chip.name);
    }
    const lengths = [...new Set([...TAILS, model.get("tail")])];
    if (tails.length !== lengths.length) tails.replaceChildren(...lengths.map((n) => new Option(n ? `Tails ${n}` : "No tails", n)));
    tails.value = model.get("layers").includes("tails") ? model.get("tail") : 0;
    const named = Array.from({ length: channels }, (_, c) => channelNames[c] || `Channel ${c}`);
    if ([...channel.options].map((option) => option.text).join() !== [...named, "All channels"].join()) {
      channel.replaceChildren(...named.map((name, c) => new Option(name, c)), new Option("All channels", -1));
    }
    Object.assign(channel, { hidden: channels < 2, value: model.get("channel") });
    Object.assign(mode, { hidden: compact, value: model.get("mode") });
    contrast.hidden = !channels || model.get("channel") < 0;
    Object.assign(time, { min: frames[0], max: frames[1], value: frame });
    const elapsed = timeUnit === "frame" ? "" : ` · ${+(times[frame - frames[0]] ?? frame * interval).toPrecision(4)} ${timeUnit}`;
    clock.textContent = `Frame ${frame} / ${frames[1]}${elapsed}`;
    depth.hidden = slice.hidden = !slices || model.get("mode") === "projection";
    if (slices) Object.assign(depth, { min: slices[0], max: slices[1], value: Math.round(model.get("_at")[0]) });
    slice.textContent = `Slice ${depth.value} / ${depth.max}`;
    Object.assign(play, { textContent: playing ? "❚❚" : "▶", ariaLabel: playing ? "Pause" : "Play" });
    caption.textContent = model.get("_caption");
    canvas.style.cursor = model.get("_brush").radius ? "crosshair" : "";
  }

  function extent() {
    const { size } = info();
    const across = size.length === 3 && { xz: 2, yz: 1 }[model.get("mode")];
    if (across) return [size[across], size[0]];
    const beside = size.length === 3 && model.get("mode") === "orthogonal" ? size[0] + 0.02 * Math.max(...size) : 0;
    return [size.at(-1) + beside, size.at(-2) + beside];
  }

  const fittingScale = () => Math.min(canvas.width / extent()[0], canvas.height / extent()[1]);

  function look(x, y, scale) {
    Object.assign(camera, { x: x - canvas.width / 2 / scale, y: y - canvas.height / 2 / scale, scale });
  }

  function fit() {
    whole = true;
    refresh();
  }

  function zoom(factor, x, y) {
    const scale = Math.min(camera.scale * factor, Math.max(64, 50 * fittingScale()));
    whole = scale <= fittingScale();
    Object.assign(camera, { x: camera.x + x / camera.scale - x / scale, y: camera.y + y / camera.scale - y / scale, scale });
    refresh();
  }

  function box() {
    return [camera.x, camera.y, camera.x + canvas.width / camera.scale, camera.y + canvas.height / camera.scale];
  }

  function aim() {
    const { x, y, width, turn } = model.get("_focus");
    if (turn !== focusTurn && width) {
      // A close-up and its side views are equally wide, so that they have one scale and line up.
      const isFixed = model.get("_compact");
      const scale = (isFixed ? canvas.width : Math.min(canvas.width, canvas.height)) / width;
      whole = !isFixed && scale <= fittingScale();
      if (isFixed) look(x, y, scale);
      else look(inward(x, extent()[0], canvas.width / scale), inward(y, extent()[1], canvas.height / scale), scale);
    } else if (turn !== focusTurn && !whole) {
      const [left, upper, right, lower] = box();
      if (x < left || x > right || y < upper || y > lower) look(x, y, camera.scale);
    }
    focusTurn = turn;
    if (whole) look(extent()[0] / 2, extent()[1] / 2, fittingScale());
  }

  let painted = null;
  function paint() {
    const under = backdrop !== picture && backdrop?.subject === picture?.subject ? backdrop : null;
    painter.paint(picture, under, camera, model.get("layers"), info());
    if (stroke) painter.mark({ shape: "stroke", ...model.get("_brush"), points: stroke });
    painted = JSON.stringify([camera, canvas.width, canvas.height]);
    Object.assign(root.dataset, { frame: picture?.frame ?? "", camera: JSON.stringify(camera) });
  }

  function refresh() {
    showControls();
    if (!stage.clientWidth || !stage.clientHeight) return; // hidden: no frame is read until it shows
    aim();
    ask();
    if (painted !== JSON.stringify([camera, canvas.width, canvas.height])) paint();
  }

  function ask() {
    const view = Object.fromEntries(ASKED.map((name) => [name, model.get(name)]));
    Object.assign(view, { at: model.get("_at"), box: box(), scale: camera.scale });
    const key = JSON.stringify([view, info().revision]);
    if (asked ? Date.now() - asked.time < PATIENCE : key === answered) return;
    const subject = JSON.stringify([view.frame, view.channel, view.mode, view.at, view.contrast, info().revision]);
    asked = { key, subject, whole, frame: view.frame, asker: uniqueName(), time: Date.now() };
    root.ariaBusy = true;
    try {
      model.send({ type: "picture", asker: asked.asker, view });
    } catch {
      message.textContent = "The viewer has lost its kernel.";
    }
  }

  async function receive(reply, buffers) {
    if (reply.notice) readout.textContent = reply.notice;
    if (!asked || reply.asker !== asked.asker) return;
    const panes = await Promise.all((reply.panes ?? []).map((pane) => unpack(pane, buffers, model.get("_compact"))));
    picture = info().empty || !reply.panes ? null : { ...asked, panes };
    if (picture?.whole) backdrop = picture;
    [answered, asked] = [asked.key, null];
    root.ariaBusy = false;
    message.textContent = reply.error ?? "";
    if (reply.levels) {
      const [low, high, min, max] = reply.levels;
      const values = model.get("contrast") ?? [low, high];
      [black, white].forEach((input, i) => Object.assign(input, { min, max, step: (max - min) / 500, value: values[i] }));
    }
    if (pointer) read(pointer);
    refresh();
    if (!drag) stroke = null;
    paint();
  }

  let timer = null;
  function advance() {
    clearTimeout(timer);
    showControls();
    if (!playing) return;
    const [first, last] = info().frames;
    if (!stage.clientWidth) playing = false;
    else if (!asked) set("frame", model.get("frame") < last ? model.get("frame") + 1 : first);
    timer = setTimeout(advance, 1000 / FRAMES_PER_SECOND);
  }

  const onScreen = (event) => [event.offsetX * devicePixelRatio, event.offsetY * devicePixelRatio];
  const onCanvas = (event) => onScreen(event).map((value, i) => value / camera.scale + [camera.x, camera.y][i]);
  const under = (event) =>
    cellAt(picture, ...onCanvas(event), (12 * devicePixelRatio) / camera.scale, model.get("layers"));

  // The table's coordinates of a point of the canvas.
  function coordinates(x, y) {
    const { low, stretch, channels } = info();
    const pane = picture?.panes.find(({ bounds: [left, top, right, bottom] }) => x >= left && x <= right && y >= top && y <= bottom);
    if (!pane) return "";
    const values = model.get("_at").map((value) => (model.get("mode") === "projection" ? NaN : value));
    pane.axes.forEach((axis, i) => (values[axis] = ([x, y][i] - pane.bounds[i]) / stretch[axis] + low[axis]));
    const text = (value) => (channels ? Math.round(value) : +value.toPrecision(4));
    return values.reverse().flatMap((value, i) => (isNaN(value) ? [] : `${"xyz"[i]} ${text(value)}`)).join(", ");
  }

  function read(event) {
    const cell = under(event);
    canvas.classList.toggle("ct-over-cell", !!cell);
    const facts = [
      !model.get("_compact") && coordinates(...onCanvas(event)),
      cell && `Cell ${cell.id}`,
      cell?.flags & REJECTED && "not a cell",
      cell?.flags & DIES && "dies",
      cell?.track && `track ${cell.track}`,
      cell?.probability >= 0 && `probability ${cell.probability.toFixed(2)}`,
    ];
    readout.textContent = facts.filter(Boolean).join(" · ");
  }

  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    const painting = model.get("_brush").radius && event.button === 0 && !event.shiftKey;
    drag = { from: onCanvas(event), screen: onScreen(event), moved: false, painting };
    if (painting) stroke = [drag.from];
  };
  canvas.onpointermove = (event) => {
    const [x, y] = onScreen(event);
    if (drag?.painting) {
      stroke.push(onCanvas(event));
      paint();
    } else if (drag && (drag.moved || Math.hypot(x - drag.screen[0], y - drag.screen[1]) > 4 * devicePixelRatio)) {
      [drag.moved, whole] = [true, false];
      Object.assign(camera, { x: drag.from[0] - x / camera.scale, y: drag.from[1] - y / camera.scale });
      refresh();
    }
    read((pointer = { offsetX: event.offsetX, offsetY: event.offsetY }));
  };
  canvas.onpointerup = (event) => {
    if (!drag) return;
    if (drag.painting) model.send({ type: "stroke", points: stroke });
    else if (!drag.moved && event.button === 0)
      model.send({ type: "click", point: onCanvas(event), id: under(event)?.id ?? null });
    drag = null;
  };
  canvas.onpointerleave = () => ([pointer, readout.textContent] = [null, ""]);
  canvas.onwheel = (event) => {
    // In a notebook the wheel scrolls the page until the viewer has been clicked.
    if (document.body.dataset.voila === undefined && document.activeElement !== canvas) return;
    event.preventDefault();
    zoom(Math.exp(-Math.sign(event.deltaY) * Math.min(Math.abs(event.deltaY) / 300, 0.3)), ...onScreen(event));
  };
  canvas.dataset.lmSuppressShortcuts = "true";
  canvas.onkeydown = (event) => {
    const step = { ArrowLeft: [time, -1], ArrowRight: [time, 1], ArrowUp: [depth, 1], ArrowDown: [depth, -1] }[event.key];
    if ((!step && event.key !== " ") || (model.get("_compact") && step?.[0] !== depth)) return;
    event.preventDefault();
    if (!step) play.click();
    else if (!step[0].hidden) {
      step[0].stepUp(step[1]);
      step[0].oninput();
    }
  };

  const sizer = new ResizeObserver(() => {
    const [width, height] = [stage.clientWidth, stage.clientHeight].map((size) => Math.round(size * devicePixelRatio));
    if (width && height && (width !== canvas.width || height !== canvas.height)) {
      const [left, upper, right, lower] = box();
      Object.assign(canvas, { width, height });
      look((left + right) / 2, (upper + lower) / 2, camera.scale);
      if (model.get("_compact")) focusTurn = null;
    }
    refresh();
  });
  sizer.observe(stage);

  let layout = null;
  function changed() {
    const now = JSON.stringify(extent());
    if (now !== layout) whole = true;
    layout = now;
    refresh();
  }
  watch(model, [...ASKED, "_at", "_info", "_focus", "_brush", "_caption"], changed);
  model.on("msg:custom", receive);
  layout = JSON.stringify(extent());
  showControls();
  return () => {
    sizer.disconnect();
    clearTimeout(timer);
  };
}

export default { render };
