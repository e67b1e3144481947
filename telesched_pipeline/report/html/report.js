const form = document.querySelector("nav form");
form.hidden = form.elements.length === 0;
form.addEventListener("change", () => {
  const chosen = [...new FormData(form)].filter(([, value]) => value);
  for (const element of document.querySelectorAll("[data-hospital], [data-unit], [data-shift]")) {
    element.hidden = chosen.some(
      ([name, value]) => name in element.dataset && !JSON.parse(element.dataset[name]).includes(value),
    );
  }
  const banner = document.getElementById("filtered");
  banner.hidden = !document.body.classList.toggle("filtered", chosen.length > 0);
  banner.querySelector("b").textContent = chosen.map(([, value]) => value).join(", ");
});

// A report is read on the day after its data end.
const age = Math.floor((Date.now() - new Date(`${document.body.dataset.day}T00:00`)) / 864e5) - 1;
const old = document.getElementById("old");
old.hidden = age < 2;
old.querySelector("span").textContent = age;

const reading = document.getElementById("last-reading");
if (reading) {
  const hours = Math.max(0, Math.floor((Date.now() - new Date(reading.dateTime)) / 36e5));
  reading.append(hours ? `, ${hours} hour${hours > 1 ? "s" : ""} ago` : ", within the hour");
}

addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll("details")) details.open = true;
});
