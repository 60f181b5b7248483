const NAMESPACES = { "bokeh-widgets": "Widgets", "bokeh-tables": "Tables" };

// Each part of BokehJS is fetched from the kernel once per page.
function library(model, name, version) {
  const loading = (window.celltrackLibraries ??= {});
  loading[`${name} ${version}`] ??= new Promise((resolve) => {
    if (window.Bokeh?.version === version && (name === "bokeh" || window.Bokeh[NAMESPACES[name]])) return resolve();
    model.on("msg:custom", (reply, buffers) => {
      if (reply.library !== name) return;
      const src = URL.createObjectURL(new Blob(buffers, { type: "text/javascript" }));
      document.head.append(h("script", { src, onload: resolve }));
    });
    model.send({ type: "library", name });
  });
  return loading[`${name} ${version}`];
}

function discard(views) {
  for (const view of views?.roots ?? []) {
    const { document: owner } = view.model;
    view.remove();
    owner?.clear();
    const place = window.Bokeh.documents.indexOf(owner);
    if (place >= 0) window.Bokeh.documents.splice(place, 1);
  }
}

function embed(item, holder, reviver) {
  const Bokeh = window.Bokeh.versions?.get(item.version) ?? window.Bokeh;
  return Bokeh.embed.embed_item(JSON.parse(item.json, reviver), holder);
}

// Bokeh's own Save button gives pixels. For a paper, the figure is drawn again out of sight as vectors.
async function saveVectors(item, { clientWidth, clientHeight }, name) {
  const sheet = h("", { style: `position:fixed;left:-200vw;width:${clientWidth}px;height:${clientHeight}px` });
  document.body.append(sheet);
  const asVectors = (_, value) =>
    value?.name === "Figure"
      ? { ...value, attributes: { ...value.attributes, output_backend: "svg", toolbar_location: null } }
      : value;
  const views = await embed(item, sheet, asVectors);
  const [view] = views.roots;
  while (!view.has_finished()) await new Promise(requestAnimationFrame);
  save(new Blob([view.export("svg").ctx.get_serialized_svg(true)], { type: "image/svg+xml" }), `${name}.svg`);
  discard(views);
  sheet.remove();
}

function render({ model, el }) {
  const holder = h(".ct-plot");
  const onclick = () => saveVectors(shown, holder, model.get("_name"));
  const vectors = h("button.ct-vectors", { hidden: true, title: "Save this figure for a paper", onclick }, "Save SVG");
  el.append(holder, vectors);
  let [shown, views, source] = [];
  let [drawing, echo] = [Promise.resolve(), false];

  function clear() {
    discard(views);
    holder.replaceChildren();
    [views, source] = [];
  }

  function highlight() {
    if (!source) return;
    const index = source.data.id.indexOf(model.get("selected"));
    echo = true;
    source.selected.indices = index < 0 ? [] : [index];
    echo = false;
  }

  function picked() {
    if (echo) return;
    const [index] = source.selected.indices;
    model.set("selected", index === undefined ? null : Number(source.data.id[index]));
    model.save_changes();
  }

  async function draw() {
    const item = model.get("_item");
    if (item === shown || !holder.clientWidth) return;
    shown = item;
    holder.ariaBusy = true;
    for (const name of item.libraries ?? []) await library(model, name, item.version);
    clear();
    if (item.json) {
      views = await embed(item, holder);
      const models = [...views.roots[0].model.references()];
      source = models.find((found) => found.name === "cells" && found.data?.id);
      source?.selected.properties.indices.change.connect(picked);
      highlight();
    }
    vectors.hidden = !item.json;
    holder.ariaBusy = false;
  }

  const redraw = () => (drawing = drawing.then(draw).catch((error) => (holder.textContent = `Cannot draw: ${error}`)));
  const sizer = new ResizeObserver(redraw);
  sizer.observe(holder);
  watch(model, ["_item"], redraw);
  watch(model, ["selected"], highlight);
  return () => {
    sizer.disconnect();
    clear();
  };
}

export default { render };
