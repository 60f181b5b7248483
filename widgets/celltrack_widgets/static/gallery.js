function render({ model, el }) {
  const grid = h(".ct-strips", { role: "listbox", ariaLabel: "Divisions" });
  el.append(grid);

  function show() {
    const cards = model.get("_cards").map(({ kind, title, verdict, image }, card) =>
      h(
        `.ct-filmstrip.ct-${kind}`,
        { role: "option", onclick: () => model.send({ type: "pick", card }) },
        h("", {}, h("b", {}, title), h("span", {}, verdict)),
        h("img", { src: image, alt: title }),
      ),
    );
    grid.replaceChildren(...(cards.length ? cards : [h("p", {}, "No cell divides, and none seems to.")]));
    highlight();
  }

  function highlight() {
    [...grid.children].forEach((card, i) => (card.ariaSelected = i === model.get("_current")));
    if (el.clientHeight) grid.children[model.get("_current")]?.scrollIntoView({ block: "nearest" });
  }

  watch(model, ["_cards"], show);
  watch(model, ["_current"], highlight);
  show();
}

export default { render };
