// Every widget's script starts with this file. Strings become text nodes, so no name is ever taken as HTML.
function h(tag, properties = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElement(name || "div");
  node.classList.add(...classes);
  Object.assign(node, properties);
  node.append(...children.filter((child) => child !== null && child !== false));
  return node;
}

function svg(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElementNS("http://www.w3.org/2000/svg", name);
  node.classList.add(...classes);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.append(...children);
  return node;
}

function watch(model, names, callback) {
  for (const name of names) model.on(`change:${name}`, callback);
}

// A widget can be shown twice, and each view must know the replies that are meant for it.
function uniqueName() {
  return Math.random().toString(36).slice(2);
}

function bytesOf(view) {
  return view.buffer.slice(view.byteOffset, view.byteOffset + view.byteLength);
}

function save(blob, name) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
