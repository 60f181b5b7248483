const inVoila = document.body.dataset.voila !== undefined;

function render({ model, el }) {
  const text = h("span.ct-status-text");
  const bar = h("progress", { ariaLabel: "Progress" });
  const stop = h("button.ct-small", { onclick: () => model.send({ type: "stop" }) }, "Stop");
  const dismiss = h("button.ct-small", { onclick: () => model.send({ type: "dismiss" }) }, "Dismiss");
  const trace = h("pre");
  const details = h("details", {}, h("summary", {}, "Details for a bug report"), trace);
  const line = h(".ct-status", { role: "status" }, bar, text, details, stop, dismiss);
  el.append(line);

  let lost = false;
  function show() {
    const state = lost
      ? { kind: "error", text: "The connection to celltrack is lost. Your corrections are saved: reload this page." }
      : model.get("state");
    const busy = state.kind === "busy";
    line.dataset.kind = state.kind ?? "idle";
    text.textContent =
      (state.text ?? "") +
      (busy ? (state.total ? `: ${state.done} of ${state.total}` : "…") : "") +
      (state.refused ? " Wait for this to finish, or stop it." : "");
    bar.hidden = stop.hidden = !busy;
    dismiss.hidden = lost || state.kind !== "error";
    details.hidden = !state.details;
    trace.textContent = state.details ?? "";
    if (state.total) bar.value = state.done / state.total;
    else bar.removeAttribute("value");
  }

  function remember() {
    if (inVoila && model.get("address")) history.replaceState(null, "", `?${model.get("address")}`);
  }

  // A key presses the visible button of class ct-key-<key> in this widget's panel.
  function press(event) {
    const root = el.closest(".ct-root");
    if (!root || !(inVoila || root.contains(event.target)) || event.altKey) return;
    if (event.target.matches("input[type=text], input[type=number], textarea, select")) return;
    let key = event.key.toLowerCase();
    if (event.ctrlKey || event.metaKey) key = { z: event.shiftKey ? "y" : "z", y: "y" }[key];
    if (key === "backspace") key = "delete"; // the only such key on many laptops
    if (!/^[a-z]+$/.test(key ?? "")) return;
    const button = [...root.querySelectorAll(`.ct-key-${key}`)].find((found) => found.offsetParent);
    if (!button) return;
    event.preventDefault();
    button.click();
  }

  // JupyterLab would take the same keys as its own commands, and delete or add cells.
  function claimKeys(event) {
    const root = el.closest(".ct-root");
    if (!root?.contains(event.target)) return;
    root.tabIndex = -1;
    root.dataset.lmSuppressShortcuts = "true";
  }

  // A kernel that died and was restarted has forgotten this page, and nothing on it would answer.
  const kernel = model.widget_manager?.kernel;
  function checkKernel() {
    lost ||= ["dead", "restarting", "autorestarting"].includes(kernel.status) || kernel.connectionStatus === "disconnected";
    show();
  }
  if (inVoila) for (const signal of [kernel?.statusChanged, kernel?.connectionStatusChanged]) signal?.connect(checkKernel);

  watch(model, ["state"], show);
  watch(model, ["address"], remember);
  document.addEventListener("keydown", press);
  document.addEventListener("pointerdown", claimKeys, true);
  show();
  remember();
  model.send({ type: "drawn" });
  return () => {
    document.removeEventListener("keydown", press);
    document.removeEventListener("pointerdown", claimKeys, true);
  };
}

export default { render };
