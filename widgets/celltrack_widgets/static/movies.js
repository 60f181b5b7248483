// An experiment's movies: as rows to assign, or as cards to check.
function render({ model, el }) {
  const holder = h(".ct-movies");
  el.append(holder);
  const ticked = new Set();
  const act = (action, movies, text = "") => model.send({ type: "act", action, movies, text });
  const small = (label, title, onclick) => h("button.ct-small", { title, onclick }, label);

  // The rows are made once and then only updated, so that an answer never takes the box being typed in.
  let [drawn, lines] = ["", new Map()];
  function table(movies) {
    const names = JSON.stringify(movies.map((movie) => movie.name));
    if (names !== drawn) {
      [drawn, lines] = [names, new Map(movies.map((movie) => [movie.name, line(movie)]))];
      for (const name of [...ticked]) if (!lines.has(name)) ticked.delete(name);
      const onchange = () => lines.forEach(({ tick }) => tick.checked !== all.checked && tick.click());
      const all = h("input", { type: "checkbox", ariaLabel: "Tick all", onchange });
      const head = h("tr", {}, h("th", {}, all), ...["Movie", "Condition", "Replicate", "Status", ""].map((text) => h("th", {}, text)));
      const rows = [...lines.values()].map(({ row }) => row);
      holder.replaceChildren(h(".ct-table", {}, h("table", {}, h("thead", {}, head), h("tbody", {}, ...rows))));
    }
    for (const movie of movies) {
      const { boxes, status } = lines.get(movie.name);
      for (const [key, box] of Object.entries(boxes))
        if (box !== document.activeElement || box.value === box.defaultValue) box.value = box.defaultValue = movie[key];
      status.textContent = movie.status;
    }
  }

  function line({ name, file }) {
    const chosen = () => (ticked.has(name) ? [...ticked] : [name]);
    const box = (key) =>
      h("input", { type: "text", ariaLabel: `${key} of ${name}`, onchange: (event) => act(key, chosen(), event.target.value) });
    const boxes = { condition: box("condition"), replicate: box("replicate") };
    const onchange = () => (tick.checked ? ticked.add(name) : ticked.delete(name));
    const tick = h("input", { type: "checkbox", ariaLabel: `Tick ${name}`, checked: ticked.has(name), onchange });
    const status = h("td");
    const tune = small("Tune", "Choose the settings on this movie", () => act("tune", [name]));
    const remove = small("Remove", "Take it off the list; no file is deleted", () => act("remove", chosen()));
    const cells = [h("td", {}, tick), h("td", { title: file }, name), h("td", {}, boxes.condition), h("td", {}, boxes.replicate)];
    return { row: h("tr", {}, ...cells, status, h("td.ct-number", {}, tune, " ", remove)), boxes, tick, status };
  }

  function card({ name, group, status, facts, flags, picture, left_out }) {
    const review = () => act("review", [name]);
    const reason = h("input", { type: "text", placeholder: "Why? Then press Enter", ariaLabel: `Why leave out ${name}`, hidden: true });
    // New cards wait while a reason is being typed.
    reason.onkeydown = ({ key }) => void (key === "Enter" && (act("leave_out", [name], reason.value), reason.blur()));
    reason.onblur = () => setTimeout(show, 300);
    const ask = () => ((reason.hidden = !reason.hidden), reason.focus());
    const node = h(
      ".ct-movie",
      { role: "group", ariaLabel: name },
      picture ? h("img", { src: picture, alt: `The tracks of ${name}`, onclick: review }) : h(".ct-no-picture", {}, status),
      h("b", {}, name),
      h("span", {}, group),
      h("span", {}, facts),
      ...flags.map((text) => h("p", {}, text)),
      h(
        "div",
        {},
        small(picture ? "Review" : "Open", "Look at it closely, and correct it", review),
        " ",
        left_out ? small("Take back", "Include it again", () => act("take_back", [name])) : small("Leave out", "Keep it out of all results", ask),
      ),
      reason,
    );
    node.dataset.status = status;
    return node;
  }

  function show() {
    const movies = model.get("_movies");
    if (!movies.length) {
      drawn = "";
      holder.replaceChildren(h(".ct-table", {}, h("p", {}, model.get("_empty"))));
    } else if (!model.get("_as_cards")) table(movies);
    else if (!holder.querySelector("input:focus")) holder.replaceChildren(h(".ct-cards", {}, ...movies.map(card)));
  }

  watch(model, ["_movies"], show);
  show();
}

export default { render };
