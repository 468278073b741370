// One gesture is one act, on every page: a double click, a held key, or a second click while the first is under way.
(() => {
  if (window.gesturesGuarded) return;
  window.gesturesGuarded = true;
  const ACTS = ["primary", "secondary", "tertiary"].map((kind) => `[data-testid^=stBaseButton-${kind}]`).join() + ", .decision button";
  const SETTLING_MS = 500;
  let last = null; // the button that was pressed, until the server has answered

  function swallow(event) {
    event.preventDefault();
    event.stopImmediatePropagation();
  }

  function forgetOnceAnswered(button) {
    const running = document.querySelector("[data-testid=stApp]")?.dataset.testScriptState === "running";
    if (last !== button) return;
    if (running) setTimeout(forgetOnceAnswered, 50, button);
    else last = null;
  }

  window.addEventListener(
    "click",
    (event) => {
      const button = event.target.closest?.(ACTS);
      if (!button) return;
      // The second click of a pair may land on whatever has taken the first button's place.
      if (event.detail > 1 || button === last) return swallow(event);
      last = button.closest(".decision") ? null : button; // the decision panel waits for its own answer
      setTimeout(forgetOnceAnswered, SETTLING_MS, button);
    },
    true,
  );
  window.addEventListener(
    "keydown",
    (event) => event.repeat && ["Enter", " "].includes(event.key) && event.target.closest?.(ACTS) && swallow(event),
    true,
  );

  // A refusal is brought into view, since its form may be far down the page. Whoever opens a dialog means to type in it.
  let [refused, greeted] = [null, null];
  new MutationObserver(() => {
    const refusal = document.querySelector("[class*=st-key-flash] .notice.error");
    if (refusal !== refused) (refused = refusal)?.scrollIntoView({ block: "center" });
    const dialog = document.querySelector("[data-testid=stDialog] [role=dialog]");
    const field = dialog !== greeted && dialog?.querySelector("[data-testid=stTextInput] input:enabled");
    if (!field) return;
    greeted = dialog;
    field.focus();
  }).observe(document.body, { childList: true, subtree: true });
})();
