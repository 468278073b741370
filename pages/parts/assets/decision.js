const PATIENCE_MS = 15000;

export default function ({ data, parentElement, setTriggerValue }) {
  const root = rootOf(parentElement, "decision");
  const about = JSON.stringify([data.subject.survey, data.subject.month, data.subject.domains]);
  let state = root.state;
  const answered = state?.pending && data.answer?.to === state.pending;
  if (state?.about !== about || (answered && data.answer.saved)) {
    state = root.state = { about, choice: null, comment: "", pending: null, hint: "" };
  } else if (answered) {
    Object.assign(state, { pending: null, choice: null }); // refused: the page says why, and the comment is kept
  }

  const choose = (choice) => {
    if (state.pending || choice.disabled) return;
    if (choice.typed) return setTriggerValue("own", { id: Math.random(), subject: data.subject });
    Object.assign(state, { choice: choice.id, hint: "" });
    refresh();
  };
  const send = (reason) => {
    if (state.pending) return;
    if (!state.choice) state.hint = "Choose an estimate first.";
    else if (reason.id === "other" && !state.comment.trim()) {
      state.hint = "Other needs a comment. Write one, press Enter, then choose it again.";
      comment.focus();
    } else {
      const id = (state.pending = `${Date.now()}-${Math.random()}`);
      setTriggerValue("decide", { id, subject: data.subject, choice: state.choice, reason: reason.id, comment: state.comment });
      setTimeout(() => {
        if (root.state.pending !== id) return;
        Object.assign(root.state, { pending: null, hint: "The server has not answered, so this may not be saved. Reload to see." });
        root.refresh();
      }, PATIENCE_MS);
    }
    refresh();
  };

  const button = (label, key, suggested, onclick) =>
    make(
      "button",
      { type: "button", className: suggested ? "suggested" : "", ariaKeyShortcuts: key, onclick },
      make("span", {}, label),
      make("kbd", { ariaHidden: "true" }, key),
    );
  const choices = data.choices.map((c) => button(c.label, c.key, c.id === data.suggestion?.choice, () => choose(c)));
  const reasons = data.reasons.map((r, i) => button(r.label, `${i + 1}`, r.id === data.suggestion?.reason, () => send(r)));
  const earlier = root.querySelector("input");
  const caret = earlier === document.activeElement && [earlier.selectionStart, earlier.selectionEnd];
  const comment = make("input", {
    type: "text",
    ariaLabel: "Comment",
    placeholder: "Comment, if any  ( C )",
    maxLength: data.longestComment,
    value: state.comment,
    oninput: () => (state.comment = comment.value),
    onkeydown: (event) => {
      // A handler that returns false cancels the key, so this one returns nothing.
      if (["Enter", "Escape"].includes(event.key) && !event.isComposing) comment.blur();
    },
  });
  const step = make("div", { role: "status" });

  const refresh = (root.refresh = () => {
    root.ariaBusy = String(Boolean(state.pending));
    data.choices.forEach((choice, i) => {
      choices[i].disabled = choice.disabled;
      choices[i].ariaPressed = String(choice.id === state.choice);
    });
    root.classList.toggle("chosen", Boolean(state.choice));
    step.className = state.hint ? "hint" : "quiet";
    step.textContent = state.pending ? "Saving…" : state.hint || "Then a reason, which saves and moves on:";
  });

  const suggestion = data.suggestion;
  root.dataset.domains = JSON.stringify(data.subject.domains);
  root.replaceChildren(
    make("h3", {}, data.title),
    suggestion ? make("p", { className: "advice" }, make("b", {}, term("Suggestion", data.aboutSuggestions), `: ${suggestion.words}. `), suggestion.because) : "",
    make("div", { className: "choices", role: "group", ariaLabel: "Choice" }, ...choices),
    comment,
    step,
    make("div", { className: "reasons", role: "group", ariaLabel: "Reason" }, ...reasons),
  );
  refresh();
  if (caret) {
    comment.focus();
    comment.setSelectionRange(...caret);
  }

  return onKeys(root, (key, event) => {
    // By position too, since some keyboards need Shift for their digits.
    const reason = data.reasons[Number(/^Digit\d$/.test(event.code) && key !== "/" ? event.code.at(-1) : key) - 1];
    const choice = data.choices.find((c) => c.key.toLowerCase() === key);
    if (event.repeat) return Boolean(choice || reason);
    if (choice) choose(choice);
    else if (reason) send(reason);
    else if (key === "c") comment.focus();
    else return false;
    return true;
  });
}
