// Each slider steps through figures that were worked out, and formatted, when the page was made.
for (const card of document.querySelectorAll(".slider")) {
  const frames = JSON.parse(card.dataset.frames);
  const input = card.querySelector("input");
  const write = (selector, texts) =>
    card.querySelectorAll(selector).forEach((node, i) => { node.textContent = texts[i]; });
  const show = () => {
    const frame = frames[input.value];
    input.setAttribute("aria-valuetext", frame.label);
    write("output", [frame.label]);
    write(".moving dd", frame.tiles);
    write(".moving td:not(.track)", frame.cells);
    card.querySelectorAll(".bar").forEach((bar, i) => {
      const [from, to] = frame.spans[i];
      bar.style.left = `${Math.min(from, to)}%`;
      bar.style.width = `${Math.abs(to - from)}%`;
      bar.classList.toggle("below", to < from);
    });
  };
  input.addEventListener("input", show);
  card.querySelector("button").addEventListener("click", () => {
    input.value = input.defaultValue;
    show();
  });
  card.classList.add("live");
  show();
}
