"use strict";
// Amounts stay text from end to end, and users' text is only ever set as text.
(async () => {
  const PAGE = 100;
  const find = (selector) => document.querySelector(selector);
  const packed = Uint8Array.from(atob(find("#data").textContent), (c) => c.charCodeAt(0));
  const unpacked = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const data = await new Response(unpacked).json();
  const lines = data.lines.map((cells, index) => {
    const line = { index };
    data.columns.forEach((name, n) => (line[name] = cells[n]));
    return line;
  });
  const form = find("#filters"), fields = form.elements, body = find("#sides tbody");
  const sides = [...(find("#previous") ? ["previous"] : []), "ours", "theirs", "difference"];
  let chosen = [], shown = 0;

  function add(parent, tag, text = "", className = "") {
    const element = parent.appendChild(document.createElement(tag));
    element.textContent = text ?? "";
    if (className) element.className = className;
    return element;
  }

  const titled = (key) => (Object.hasOwn(data.titles, key) ? data.titles[key] : key);
  const capital = (text) => text[0].toUpperCase() + text.slice(1);
  const grouped = (amount) => amount?.replace(/\B(?=(\d{3})+\.)/g, ",") ?? "–";
  const trimmed = (figure) => figure?.replace(/\.?0+$/, "");
  const isNumber = (cell) => /^-?[\d.,]*$/.test(cell ?? "");

  function sum(amounts) {
    const cents = amounts.filter(Boolean).reduce((total, amount) => total + BigInt(amount.replace(".", "")), 0n);
    const digits = String(cents < 0n ? -cents : cents).padStart(3, "0");
    return `${cents < 0n ? "-" : ""}${digits.slice(0, -2)}.${digits.slice(-2)}`;
  }

  function addTable(parent, headings, rows) {
    const table = add(add(parent, "div", "", "scrolls"), "table");
    const looks = headings.map((_, n) => (rows.every((row) => isNumber(row[n])) ? "number" : ""));
    const top = add(add(table, "thead"), "tr"), rest = add(table, "tbody");
    headings.forEach((heading, n) => add(top, "th", heading, looks[n]));
    for (const cells of rows) {
      const row = add(rest, "tr");
      cells.forEach((cell, n) => add(row, "td", cell, looks[n]));
    }
  }

  function addCalculation(cell, line) {
    add(cell, "h4", "The two sides");
    addTable(cell, ["", "Quantity", "Average price", "Amount"], [
      ["Ours", trimmed(line.our_quantity), trimmed(line.our_price), line.ours],
      ["Theirs", trimmed(line.their_quantity), trimmed(line.their_price), line.theirs],
    ]);
    add(cell, "p", line.rows ? `On the bill: code ${line.code}, row${line.rows.includes(",") ? "s" : ""} ${line.rows}.` : "The bill has no row for it.");
    const explained = document.querySelectorAll(`#explained [data-line="${line.index}"]`);
    // A day's or a month's sum is easier to follow as one table than as each hour in turn.
    if (explained.length && line.hour) {
      explained.forEach((details) => (cell.appendChild(details.cloneNode(true)).open = true));
      return;
    }
    const charges = data.calculation.filter((charge) => line.index in charge.parts);
    for (const charge of charges) {
      add(cell, "h4", charge.title);
      add(cell, "p", `${charge.formula}. Source: ${charge.source}. Each line is rounded once, to the cent.`);
      addTable(cell, charge.columns, charge.parts[line.index].split("\n").map((part) => part.split("\t")));
    }
    if (charges.length) return;
    if (line.wants) add(cell, "p", `We have no amount for it, because this is missing: ${line.wants}.`);
    else add(cell, "p", line.ours ? "The run no longer gives this amount, so no calculation is shown." : "Our data gives no amount here.");
  }

  function addLine(line) {
    const row = add(body, "tr", "", "line");
    add(row, "td", [line.day, line.hour].filter(Boolean).join(" "));
    add(row, "td", line.resource);
    add(row, "td", line.charge);
    for (const side of sides) {
      const cell = add(row, "td", grouped(line[side]), "number");
      cell.dataset.side = capital(side);
      if (side === "difference" && line.cause) cell.classList.add(line[side][0] === "-" ? "against" : "favor");
    }
    const finding = add(row, "td", line.cause ? `${titled(line.cause)} ` : line.wants ? "Not checked" : "Matched");
    if (line.unverified) add(finding, "span", "unverified rule", "mark").title = line.unverified;
    for (const note of [line.detail, line.wants && `Missing: ${line.wants}`, titled(line.outcome)]) {
      if (note) add(finding, "small", note);
    }
    row.tabIndex = 0;
    row.ariaExpanded = "false";
    row.onclick = () => {
      const opens = row.ariaExpanded === "false";
      row.ariaExpanded = String(opens);
      if (!opens) return row.nextSibling.remove();
      const opened = document.createElement("tr"), cell = add(opened, "td");
      opened.className = "calculation";
      cell.colSpan = row.cells.length;
      addCalculation(cell, line);
      row.after(opened);
    };
    row.onkeydown = (event) => event.key === "Enter" && row.click();
  }

  function showMore() {
    chosen.slice(shown, (shown += PAGE)).forEach(addLine);
    find("#more").hidden = shown >= chosen.length;
  }

  function refresh() {
    const wanted = [...new FormData(form)].filter(([, value]) => value);
    const fits = (line, [name, value]) => (name === "status" && value === "differs" ? line.cause : line[name] === value);
    chosen = lines.filter((line) => wanted.every((filter) => fits(line, filter)));
    find("#square").hidden = !fields.x.value;
    find("#square").textContent = `Heat map: ${fields.x.value}, ${fields.y.value} ✕`;
    const totals = sides.map((side) => `${side} ${grouped(sum(chosen.map((line) => line[side])))}`);
    find("#total").textContent = `Total of these lines: ${totals.join(", ")}.`;
    find("#count").textContent =
      `${chosen.length.toLocaleString("en-US")} of ${lines.length.toLocaleString("en-US")} lines. Click one for its calculation.`;
    body.replaceChildren();
    shown = 0;
    showMore();
  }

  function filterBy(values) {
    for (const field of fields) if (field.name) field.value = values[field.name] ?? "";
    refresh();
  }

  for (const select of form.querySelectorAll("select:not([name=status])")) {
    const values = [...new Set(lines.map((line) => line[select.name]))].filter(Boolean);
    values.sort(new Intl.Collator("en-US", { numeric: true }).compare);
    const isTitled = select.name === "cause" || select.name === "outcome";
    for (const value of values) add(select, "option", isTitled ? titled(value) : value).value = value;
  }
  for (const link of document.querySelectorAll("[data-filter]")) {
    link.onclick = () => filterBy({ [link.dataset.filter]: link.dataset.value });
  }
  find(".picture").onclick = ({ target }) => {
    if (!target.dataset.x) return;
    filterBy({ x: target.dataset.x, y: target.dataset.y });
    find("#lines").scrollIntoView();
  };
  // Choosing anything else drops the heat map's square, which would otherwise hide its lines.
  form.onchange = find("#square").onclick = () => {
    fields.x.value = fields.y.value = "";
    refresh();
  };
  find("#clear").onclick = () => filterBy({});
  find("#more").onclick = showMore;
  form.hidden = find("#sides").hidden = false;
  find("#explained").hidden = true;
  filterBy({ status: lines.some((line) => line.cause) ? "differs" : "" });
})();
