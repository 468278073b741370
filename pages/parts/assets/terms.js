// One tooltip for every term on the page. It lies over the page, so no scrolling table can clip it.
(() => {
  if (document.getElementById("meaning")) return;
  const tip = Object.assign(document.createElement("div"), { id: "meaning", role: "tooltip", hidden: true });
  const name = document.createElement("b");
  document.body.append(tip);
  let shown = null;
  // A decision redraws the card under the pointer, and a removed term sends no event.
  const redrawn = new MutationObserver(() => shown?.isConnected || hide());

  function hide() {
    [shown, tip.hidden] = [null, true];
    redrawn.disconnect();
  }

  function show(term) {
    shown = term;
    name.textContent = term.dataset.term;
    tip.replaceChildren(name, term.getAttribute("aria-description"));
    tip.hidden = false;
    const box = term.getBoundingClientRect();
    const fitsBelow = box.bottom + tip.offsetHeight < innerHeight;
    tip.style.left = `${Math.max(4, Math.min(box.left, innerWidth - tip.offsetWidth - 8))}px`;
    tip.style.top = `${fitsBelow ? box.bottom : box.top - tip.offsetHeight}px`;
    redrawn.observe(document.body, { childList: true, subtree: true });
  }

  function follow({ target }) {
    const term = target.closest?.(".term");
    if (term) term === shown || show(term);
    else if (shown && !tip.contains(target)) hide();
  }

  // Not mouseover, which also fires when a new domain is drawn under a resting pointer.
  document.addEventListener("mousemove", follow);
  document.addEventListener("focusin", follow);
  document.addEventListener("focusout", ({ target }) => target === shown && hide());
  document.addEventListener("keydown", ({ key }) => key === "Escape" && hide());
  document.addEventListener("scroll", () => shown && (shown === document.activeElement ? show(shown) : hide()), true);
})();
